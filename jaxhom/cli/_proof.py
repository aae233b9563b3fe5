"""`jaxhom solve --verify`."""

import decimal
from typing import Any

import numpy as np

from ._console import BadInput

_DIGITS = 17


def check_provable(A: Any) -> None:
    """Before the solve, so that a refusal costs no time."""
    from ..proof import check_kind
    from ..tensors import Tensor

    try:
        if isinstance(A, Tensor):
            check_kind(A)
    except TypeError as error:
        raise BadInput(f"--verify: {error}") from None


def prove(A: Any, b: Any, x: Any) -> dict[str, Any]:
    """The fields of the JSON."""
    from ..entry import verify

    box = verify(A, b, x)
    proved = bool(box.success)
    ends = {name: np.asarray(getattr(box, name)).tolist() if proved else None for name in ("lower", "upper")}
    return {"verified": proved, "verify_message": box.message, **ends}


def rounded_outwards(lower: float, upper: float) -> tuple[str, str]:
    down, up = (decimal.Context(_DIGITS, rounding) for rounding in (decimal.ROUND_FLOOR, decimal.ROUND_CEILING))
    return f"{down.create_decimal(lower):g}", f"{up.create_decimal(upper):g}"
