"""Reading qosd's table, as an operator's script would."""

import re


def chains(router):
    return re.findall(r"chain (\S+) \{", router.table())


def plans(router):
    """The names of the plans in the kernel."""
    return {name.split("_")[0] for name in chains(router)
            if name.startswith("plan")}


def packets(router, name):
    """All that the elements of a rule's map have counted."""
    return sum(map(int, re.findall(
        r"counter packets (\d+)", router.nft(f"list map netdev qosd {name}"))))
