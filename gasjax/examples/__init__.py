"""Built-in networks, and cases to design."""

from gasjax.errors import unknown
from gasjax.examples.belgium import belgium
from gasjax.examples.sarawak import sarawak
from gasjax.examples.storage import storage
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination

EXAMPLES = {"belgium": belgium, "storage": storage}
CASES = {"sarawak": sarawak}


def example(name: str) -> tuple[Network, Nomination]:
    """A built-in network, "belgium" or "storage", and a nomination for it."""
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    return EXAMPLES[name]()
