"""Limits on the size of an input, set well above real use."""

from ppptu.errors import InputError

LIMITS = {
    "rows": 100_000_000,
    "links": 20_000_000,
    "files": 200_000,
    "unpacked bytes": 4 * 2**30,
    "levels of XML nesting": 64,
}
# Real traces pack far less than this. Below the floor, any ratio is harmless.
PACKING_RATIO = 200
PACKING_FLOOR_BYTES = 16 * 2**20


def check(what: str, count: int) -> None:
    """Refuse more of `what` than its limit."""
    if count > LIMITS[what]:
        raise InputError(
            f"it has more than {LIMITS[what]:,} {what}, which is the limit. "
            "Check that it is the right file, or cut it down to the area and dates you need."
        )


def check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    """Refuse data that is too large, or that grows more than real data does when unpacked."""
    check("unpacked bytes", unpacked_bytes)
    if unpacked_bytes > max(PACKING_FLOOR_BYTES, PACKING_RATIO * packed_bytes):
        raise InputError(
            f"it unpacks to more than {PACKING_RATIO} times its size, which is the limit. "
            "If it is the right file, unpack it first."
        )
