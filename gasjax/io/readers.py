"""The public readers of networks and nominations. Every error starts with the file's name."""

from dataclasses import replace
from pathlib import Path

from gasjax.algorithms.storing import FilePath
from gasjax.errors import InputError, located
from gasjax.io.archives import files_in, is_archive
from gasjax.io.gaslib.decisions import add_gaslib_decisions
from gasjax.io.gaslib.equipment import add_gaslib_equipment
from gasjax.io.gaslib.network import read_gaslib_network
from gasjax.io.gaslib.nomination import read_gaslib_nomination
from gasjax.io.json_text import payload, read_json
from gasjax.io.matgas.case import MatgasCase
from gasjax.io.pandapipes.case import case_of_document
from gasjax.io.pandapipes.settings import settled
from gasjax.io.pandapipes.tables import is_pandapipes
from gasjax.io.stored.inputs import case_from, nomination_from
from gasjax.io.unused import some_of, warn
from gasjax.network.network import Network
from gasjax.network.nomination import Nomination
from gasjax.simulation.case import Case, network_of

_NOMINATION = "gasjax.nomination"


def read_network(
    path: FilePath, *, compressors: FilePath | None = None, decisions: FilePath | None = None
) -> Network:
    """Read a GasLib `.net` file or its `.zip` archive, a matgas `.m` file, or a `.json` file.

    JSON is gasjax's own or pandapipes'. `compressors` and `decisions` are GasLib's `.cs` and `.cdf`
    files, or archives with one.
    """
    case = read_case(path, compressors, decisions, for_simulation=False)
    if case.controls:
        warn(
            path, f"a network holds no settings, so those of {some_of(case.controls)} are not used"
        )
    return network_of(case)


def read_case(
    path: FilePath,
    compressors: FilePath | None = None,
    decisions: FilePath | None = None,
    *,
    for_simulation: bool = True,
) -> Case:
    with located(path := _only(path, ".net")):
        case = _case(path, for_simulation=for_simulation)
    for source, suffix, add in (
        (compressors, ".cs", add_gaslib_equipment),
        (decisions, ".cdf", add_gaslib_decisions),
    ):
        if source is not None:
            with located(source := _only(source, suffix)):
                case = replace(case, network=add(source, case.network))
    return case


def _case(path: FilePath, *, for_simulation: bool = False) -> Case:
    suffix = Path(path).suffix.lower()
    if suffix == ".m":
        return MatgasCase(path).case()
    if suffix != ".json":
        return Case(read_gaslib_network(path))
    document = read_json(path, constants=True)
    if is_pandapipes(document):
        case = case_of_document(path, document)
        return settled(path, case) if for_simulation else case
    if (format := document.get("format")) not in ("gasjax.network", "gasjax.case"):
        raise InputError(
            f'expected the format "gasjax.network", or pandapipes\', not {format!r:.40}'
        )
    return case_from(payload(document))


def read_nomination(
    path: FilePath, network: Network, *, flow_unit: str | None = None
) -> Nomination:
    """Read a GasLib `.scn` file for `network`, or the nomination in a `.json`, `.m` or `.zip` file.

    `flow_unit` is for flows in a `.scn` file that state none.
    """
    with located(path := _only(path, ".scn")):
        suffix = Path(path).suffix.lower()
        if suffix not in (".json", ".m"):
            return read_gaslib_nomination(path, network, flow_unit)
        if (
            suffix == ".json"
            and (own := read_json(path, constants=True)).get("format") == _NOMINATION
        ):
            return nomination_from(payload(own), network)
        if (nomination := _case(path).nomination) is None:
            raise InputError("it holds no nomination")
        return nomination.replace(network)


def _only(path: FilePath, suffix: str) -> FilePath:
    """In place of an archive, its one file of this type."""
    if not (is_archive(Path(path)) and Path(path).exists()):
        return path
    with located(path):
        if len(found := files_in(Path(path), suffix)) != 1:
            hint = f"; name one, as in {found[0]}" if found else ""
            raise InputError(f"the archive holds {len(found)} {suffix} files{hint}")
    return found[0]
