"""Bringing a saved network to the format of the installed pandapower."""

from pandapower import convert_format, pandapowerNet

# pandapower 3.5.5 raised the format's number to this, and converts nothing on the way there.
# Earlier releases of 3.5 refuse such files by the number alone.
_READ_BY_ALL = "3.3.0"


def converted(net: pandapowerNet) -> pandapowerNet:
    """Convert an older network in place. One in an unknown, newer format is refused."""
    is_known = str(net.get("format_version")) == _READ_BY_ALL
    return convert_format(net, donot_open_newer=not is_known)
