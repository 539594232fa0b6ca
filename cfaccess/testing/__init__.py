"""Tests of protocols: a tiny network whose messages can be read and disturbed, and a search for runs that go wrong."""

from cfaccess.testing.checker import Coverage, check
from cfaccess.testing.network import Sent, TinyNetwork
from cfaccess.testing.network import message_kinds as _kinds  # noqa: F401

__all__ = ["Coverage", "Sent", "TinyNetwork", "check"]
