"""JAX plumbing that knows nothing of tensors: types, conversion, control flow, lanes, closures and devices."""

from ._arrays import Count, Flag, Mask, Matrix, Scalar, Vector, matmul
from ._callback import on_host
from ._chunks import FEW, Footprint, Queue, batch_size, chunk_under_vmap, count_numbers, map_in_chunks, queue_of
from ._closure import Closure
from ._control import (
    blank,
    fixed_point,
    in_any_lane,
    in_every_lane,
    in_this_lane,
    is_traced,
    is_tracing,
    is_vmapped,
    loop_splitting_minimum,
    read,
    read_all,
    repeat,
    select,
    stored,
    unfoldable,
    when,
    when_vmapped,
    without_derivatives,
)
from ._conversion import (
    common_dtype,
    default_float,
    detach_all,
    detached,
    float_array,
    on_device,
    own_dtype,
    real_array,
    rounded_to,
    warn,
    warn_if_cut,
    whole_number,
)
from ._debugging import without_nan_checks
from ._floats import (
    Scaled,
    bits_of,
    exponent_of,
    is_subnormal,
    largest_magnitude,
    least_reliable,
    power_of_two_near,
    root,
    times_power_of_two,
)
from ._other_arrays import is_instance, numpy_array, unwrapped
from ._platform import CORES, by_platform, for_platform, free_memory, home_of, lies_on_cpu, traced_when_lowered
from ._programs import Jitted, compiled, with_reusable_functions
from ._records import exportable, is_readable, show
from ._rows import join_rows, rounded_up, take_rows
from ._sharding import is_split, placed_automatically
from ._threads import in_threads, interruptibly
