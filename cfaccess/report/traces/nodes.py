"""The names of nodes, as the tables have them and as a reader sees them."""

import numpy as np
import pandas as pd

from cfaccess.arrays import Ints


def numbers(nodes: pd.Series, prefix: str) -> Ints:
    """Return the number in each address with this prefix, and −1 for other nodes and for broadcasts."""
    codes, names = pd.factorize(nodes)
    known = [int(tail) if (tail := name.removeprefix(prefix)).isdigit() else -1 for name in names]
    found: Ints = np.array(known, dtype=np.int64)[codes]
    return found


def title(node: str) -> str:
    """Return `AP 3` for `ap:3`, and `all UEs` for a broadcast."""
    return "all UEs" if node == "ue:*" else node.upper().replace(":", " ")


def rank(node: str) -> int:
    """Return a node's place on the way from the UEs to the CPUs."""
    return ("ue", "ap", "cpu").index(node.partition(":")[0])
