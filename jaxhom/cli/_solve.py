"""`jaxhom solve`."""

import dataclasses
from pathlib import Path
from typing import Any

import click
import numpy as np

from ..io import _formats
from ..io._records import Coordinates, Edges, Factors, Record, dense
from ..io._sheets import SPREADSHEETS
from ..io._source import FileError, Source, count, log
from ..io._tables import write_values
from ..io._target import Target
from . import _options, _plots, _proof
from ._console import NotSolved, json_text, print_facts, print_table, working
from ._inputs import dimension, in_float64, negative_weight, read, tensor_of
from ._results import METHODS, as_in_files, solve_by, solve_complementary

_MOST_ROWS = 100  # of x in the table
_LONGEST_PATH = 10_000  # unknowns up to which the path is kept for the plot


@click.command(
    short_help="Solve A x^(m-1) = b.",
    epilog="The options from --variable to --max-edge-size are for A_FILE; those for b are --b-decimal and so on.\n\n"
    + _options.KINDS,
)
@click.argument("a_file", type=_options.FILE)
@click.argument("b_file", type=_options.FILE, required=False)
@_options.as_json
@click.option(
    "-o", "--output", type=_options.FILE, help="Write x as .csv, .txt, .npy, .npz, .mat or .tns, or all as .json."
)
@_options.plot("x and the path to it")
@click.option("--method", type=click.Choice(list(METHODS)), default="monotone-newton", show_default=True)
@click.option(
    "--branch",
    type=click.Choice(["greatest", "least"]),
    show_default="greatest; least with --complementarity",
    help="Which nonnegative solution to find if there are several.",
)
@click.option("--complementarity", is_flag=True, help="For b of any sign: A x^(m-1) >= b, with equality where x > 0.")
@click.option("--verify", is_flag=True, help="Prove an enclosure of the exact solution, or exit with 1.")
@click.option("--tol", type=_options.Between(0, 1), help="The backward error to reach; by default rounding level.")
@click.option("--max-steps", type=click.IntRange(1, 10**6), metavar="N", help="Give up after this many steps.")
@click.option(
    "--shift", type=_options.Between(0), metavar="S", help="A_FILE holds a nonnegative B; solve with A = S I - B."
)
@_options.reading
@_options.reading_b
def solve(
    a_file: Path,
    b_file: Path | None,
    as_json: bool,
    output: Path | None,
    plot: Path | None,
    method: str,
    branch: str | None,
    complementarity: bool,
    verify: bool,
    tol: float | None,
    max_steps: int | None,
    shift: float | None,
    **reading: Any,
) -> None:
    """Solve A x^(m-1) = b for the positive x.

    Without B_FILE, both A and b come from A_FILE, which is then a .mat, .npz or .xlsx file. For a hypergraph,
    each row of B_FILE may hold a node's label and its value.

    \b
    'jaxhom solve A.csv b.csv' solves 2 x1^2 - x2^2 = 14 and x2^2 = 4 from:
      A.csv:  i,j,k,value     b.csv:  14
              1,1,1,2                 4
              1,2,2,-1
              2,2,2,1

    \b
    The files may be, also gzipped:
      tables       .csv, .tsv, .txt or .xlsx: entries as above, a square
                   matrix, or for b a row or a column
      tensors      NumPy .npy and .npz, MATLAB .mat, Matrix Market .mtx,
                   Tensor Toolbox and FROSTT .tns
      hypergraphs  with --shift, all that 'jaxhom centrality' reads
    """
    if complementarity and (verify or method != "monotone-newton"):
        raise click.UsageError(
            f"--complementarity cannot be used with {'--verify' if verify else '--method ' + method}"
        )
    a_source = Source(a_file, _options.options_of(reading), "tensor")
    b_source = Source(b_file or a_file, _options.options_of(reading, "b_"), "vector")
    record = read(a_source)
    dimension(record, a_source)
    labels = b_source.nodes = record.labels if isinstance(record, Edges) else None
    vector = read(b_source) if b_file else _b_from_same_file(a_source, b_source)
    max(a_source, b_source, key=lambda source: source.size).reserve_declared(len(vector))  # type: ignore[arg-type]
    b = in_float64(vector)
    record = _fitted(record, len(b), shift, a_source, b_source)

    inputs = a_source.paths + b_source.paths
    target = Target(output, inputs, vector_name="x") if output else None
    picture = _plots.target(plot, inputs)
    if target and target.suffix != ".json":
        _formats.check_suffix(target)

    with working("Solving"):
        from ..tensors import shifted

        A = tensor_of(record, a_source)
        limit = {"max_steps": max_steps} if max_steps else {}
        save_path = picture is not None and len(b) <= _LONGEST_PATH
        A = A if shift is None else shifted(shift, A)
        if verify:
            _proof.check_provable(A)
        if complementarity:
            solution, result = solve_complementary(A, b, tol=tol, branch=branch or "least", **limit)
        else:
            solution, result = solve_by(
                method, A, b, tol=tol, branch=branch or "greatest", save_path=save_path, **limit
            )
        if verify and result["success"]:
            result |= _proof.prove(A, b, solution.x)
    if labels:
        result["labels"] = list(labels)
    if not result["success"]:
        result["message"] = _failure(result["message"], record, a_source, b_source)
        if as_json:
            click.echo(json_text(result))
        raise NotSolved(result["message"])

    if target:
        _write(target, result)
    if picture:
        _plots.solutions(picture, {method: solution})
    if as_json:
        click.echo(json_text(result))
    else:
        _print(result)
    if verify and not result["verified"]:
        raise NotSolved(f"x was found, but not proved: {result['verify_message']}")


def _failure(message: str, record: Record, a_source: Source, b_source: Source) -> str:
    if isinstance(record, Edges) and message.startswith("B") and (cause := negative_weight(record)):
        return f"{cause}: {message.partition(': ')[2]}"
    return as_in_files(message, {"A": a_source, "B": a_source, "b": b_source})


def _b_from_same_file(a_source: Source, b_source: Source) -> Record:
    """b from the file that A came from."""
    advice = "give the file of b as a second argument"
    if a_source.variable is None:
        raise a_source.error(f"it holds only one array, so b is missing; {advice}")
    try:
        b = read(b_source)
    except FileError as error:
        raise FileError(f"b is missing or unusable; {advice}, or mend {error}") from None
    if b_source.variable == a_source.variable:
        raise a_source.error(f"b is missing; {advice}")
    return b


def _fitted(record: Record, length: int, shift: float | None, a_source: Source, b_source: Source) -> Record:
    """The record as the solver needs it, once it is known to fit a b of this length."""
    n = dimension(record, a_source)
    if shift is not None and isinstance(record, Coordinates) and not record.declared and n < length:
        a_source.warn(f"it states no shape, and its indices reach only {n}; took n = {length} from b")
        return dataclasses.replace(record, shape=(length,) * len(record.shape))
    if shift is None and isinstance(record, Edges):
        advice = "use --shift S to solve with A = S I - B, or --kind coordinates or matrix if the rows are those of A"
        raise a_source.error(f"a hypergraph gives a nonnegative B; {advice}")
    if n != length:
        raise b_source.error(
            f"b has {count(length, 'entry', 'entries')}, but the tensor in {a_source.path} has n = {n}"
        )
    if shift is None and isinstance(record, Factors):
        return dense(in_float64(record), a_source)  # the signs of A show only in its entries
    return record


def _write(target: Target, result: dict[str, Any]) -> None:
    if target.suffix == ".json":
        target.write_text(json_text(result) + "\n")
    elif "labels" in result and target.suffix in (*SPREADSHEETS, ".txt"):
        write_values(target, "x", result["labels"], result["x"])
    else:
        _formats.write(target, np.array(result["x"]))
        if "labels" in result:
            log.info("%s: it holds x in the order of the nodes; .csv and .json also hold their labels", target.path)


def _print(result: dict[str, Any]) -> None:
    x = result["x"]
    print_facts(
        {
            "status": f"solved by {result['method']} in {count(result['stats']['evaluations'], 'evaluation')}",
            "residual": f"{result['residual']:.1e}",
            "error bound": f"{result['error_bound']:.1e}",
        }
    )
    click.echo()
    header = ["node" if "labels" in result else "i", "x[i]"]
    rows = [
        [name, repr(value)] for name, value in zip(result.get("labels", range(len(x))), x[:_MOST_ROWS], strict=False)
    ]
    if result.get("verified"):
        header += ["proved lower", "proved upper"]
        for row, lower, upper in zip(rows, result["lower"], result["upper"], strict=False):
            row += _proof.rounded_outwards(lower, upper)
    print_table(header, rows, left=["node", *header[1:]])
    if len(x) > _MOST_ROWS:
        click.echo(f"... and {len(x) - _MOST_ROWS:,} more; --json or -o gives all")
