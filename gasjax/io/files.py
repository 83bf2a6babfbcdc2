"""The public readers. Every error they raise starts with the file's name."""

from gasjax.errors import located
from gasjax.io.gaslib_decisions import add_gaslib_decisions
from gasjax.io.gaslib_equipment import add_gaslib_equipment
from gasjax.io.gaslib_network import read_gaslib_network
from gasjax.io.gaslib_nomination import read_gaslib_nomination
from gasjax.io.text import FilePath
from gasjax.network import Network
from gasjax.nomination import Nomination


def read_network(
    path: FilePath, *, compressors: FilePath | None = None, decisions: FilePath | None = None
) -> Network:
    """Read a GasLib `.net` file, with the `.cs` file `compressors` and `.cdf` file `decisions`."""
    with located(path):
        network = read_gaslib_network(path)
    if compressors is not None:
        with located(compressors):
            network = add_gaslib_equipment(compressors, network)
    if decisions is not None:
        with located(decisions):
            network = add_gaslib_decisions(decisions, network)
    return network


def read_nomination(
    path: FilePath, network: Network, *, flow_unit: str | None = None
) -> Nomination:
    """Read a GasLib `.scn` file for `network`. `flow_unit` is for flows that state none."""
    with located(path):
        return read_gaslib_nomination(path, network, flow_unit)
