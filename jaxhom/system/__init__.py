"""The mathematics of one system A x^p = b: H and D_xH, the checks, the certificate, and the derivative rule."""

from ._certificate import WORST_BOUND, bound_equation, certify
from ._checks import check_stored_numbers, check_values, is_plainly_not_homogeneous
from ._complementarity import complementary_bound
from ._derivative import Jacobian, attach, differentiable, push_forward, solve_scaled
from ._evidence import EVIDENCE_ROUNDS, disproves
from ._footprint import footprint
from ._homotopy import homotopy, jacobian, row_scales
from ._scaling import centre, derivative_units
from ._shield import shielded
from ._support import greatest_support, greatest_support_among, least_support, links
from ._system import Sides, System, rounding_allowance
