"""Built-in networks."""

from gasjax.errors import unknown
from gasjax.examples.belgium import belgium
from gasjax.examples.storage import storage
from gasjax.network import Network
from gasjax.nomination import Nomination

EXAMPLES = {"belgium": belgium, "storage": storage}


def example(name: str) -> tuple[Network, Nomination]:
    """A built-in network, "belgium" or "storage", and a nomination for it."""
    if name not in EXAMPLES:
        raise unknown("example", name, EXAMPLES)
    return EXAMPLES[name]()
