"""`jaxhom convert`."""

from pathlib import Path
from typing import Any

import click

from ..io import _formats
from ..io._records import Coordinates, is_cubical
from ..io._source import Source, shape_text
from ..io._target import Target
from . import _options
from ._console import working
from ._inputs import read


@click.command(short_help="Write a file in another format.")
@click.argument("file", metavar="IN", type=_options.FILE)
@click.argument("output", metavar="OUT", type=_options.FILE)
@click.option("--frostt", is_flag=True, help="Write .tns in FROSTT's format instead of Tensor Toolbox's.")
@_options.reading
def convert(file: Path, output: Path, frostt: bool, **reading: Any) -> None:
    """Write the tensor, vector or hypergraph in IN to OUT, in the format of OUT's extension.

    Tensors and vectors: .npy, .npz, .mat, .tns, .csv, .tsv, .txt. Hypergraphs: .json, .npz, .npy, .edges, .csv, .tsv,
    .txt, X-nverts.txt. A further .gz compresses.

    \b
    'jaxhom convert A.csv A.mat' writes this matrix for MATLAB:
      2,-1
      -1,2
    """
    source = Source(file, _options.options_of(reading))
    _formats.check_suffix(Target(output, source.paths))
    record = read(source)
    if isinstance(record, Coordinates) and not record.declared and not is_cubical(record.shape):
        source.note(f"it states no shape; took {shape_text(record.shape)}, as far as its indices reach")
    with working(f"Writing {output}"):
        _formats.write(Target(output, source.paths), record, frostt=frostt, max_bytes=source.options.max_bytes)
