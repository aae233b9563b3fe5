"""`jaxhom demo`."""

from pathlib import Path

import click

from . import _options, _plots
from ._console import NotSolved, json_text, print_table, working
from ._results import METHODS, solve_by

_ORDER, _N = 3, 10


@click.command(short_help="Solve a small example by both methods.")
@_options.as_json
@_options.plot("x and each method's path to it")
def demo(as_json: bool, plot: Path | None) -> None:
    """Solve one of Han's random problems by both methods, and compare their answers."""
    picture = _plots.target(plot, [])
    solutions, results = {}, {}
    for method in METHODS:
        with working(f"Compiling and running {method}"):
            from ..problems import han

            solutions[method], results[method] = solve_by(method, *han(_ORDER, _N), save_path=picture is not None)
        if not results[method]["success"]:
            raise NotSolved(results[method]["message"])
    if picture:
        _plots.solutions(picture, solutions)
    if as_json:
        click.echo(json_text({**next(iter(results.values())), "methods": results}))
        return

    click.echo(f"A x^{_ORDER - 1} = b for A = sI - B of order {_ORDER} and n = {_N}, with B and b random in (0, 1)")
    click.echo("and s = 1.01 times the largest row sum of B.\n")
    rows = (
        (
            name,
            result["message"],
            result["stats"]["evaluations"],
            f"{result['residual']:.1e}",
            f"{result['error_bound']:.1e}",
        )
        for name, result in results.items()
    )
    print_table(["method", "status", "evaluations", "residual", "error bound"], rows, left=["method", "status"])
    click.echo()
    answers = ([f"{value:.15f}" for value in result["x"]] for result in results.values())
    print_table(["i", *(f"x[i] by {name}" for name in results)], zip(range(_N), *answers, strict=True))
    click.echo("\nFor a system of your own: jaxhom solve A_FILE B_FILE")
