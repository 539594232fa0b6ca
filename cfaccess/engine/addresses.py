"""The addresses of nodes. An address is four times a node's index, plus its role."""

import functools

UE, AP, CPU, ALL_UES = range(4)


def ue_address(ue: int) -> int:
    """Return the address of a UE."""
    return 4 * ue


@functools.cache
def ap_address(ap: int) -> int:
    """Return the address of an AP."""
    return 4 * ap + AP


def cpu_address(cpu: int) -> int:
    """Return the address of a CPU."""
    return 4 * cpu + CPU


def index_of(address: int) -> int:
    """Return the number of a UE, an AP or a CPU."""
    return address // 4


def address_name(address: int, cpus: int) -> str:
    """Return an address as users read it: `ue:3`, `ap:17`, `cpu` or `cpu:2`, or `ue:*` for a broadcast."""
    index, role = divmod(address, 4)
    return (f"ue:{index}", f"ap:{index}", "cpu" if cpus == 1 else f"cpu:{index}", "ue:*")[role]
