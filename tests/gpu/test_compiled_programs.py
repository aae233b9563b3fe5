"""The bytes and kernels of the programs that XLA makes for an H100."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxhom
from experiments.gpu_compiler import Step, compile_for_gpu
from experiments.grammar import Treebank
from jaxhom.nn import HypergraphDiffusion, MTensorLayer

GB = 1e9
DESCENT = jaxhom.Descent()


def shape(*sizes, dtype="f8"):
    return jax.ShapeDtypeStruct(sizes, dtype)


def size(tree):
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))


def batch(systems, m, n, dtype="f8"):
    return shape(systems, *[n] * m, dtype=dtype), shape(systems, n, dtype=dtype)


def vmapped(in_axes=0, **options):
    return jax.vmap(lambda A, b: jaxhom.solve(A, b, **options).x, in_axes)


def gradient(fn):
    return lambda *arguments: eqx.filter_grad(lambda *arguments: (fn(*arguments) ** 2).sum())(*arguments)


def edges(n, count):
    rng = np.random.default_rng(0)
    return [rng.choice(n, members, replace=False) for members in rng.integers(2, 6, count)]


def test_the_program_is_read_rightly():
    def twice_in_a_loop(A, v):
        def turn(v):
            return jax.lax.optimization_barrier(jnp.sin((A * v[None, :]).sum(1)))

        return jax.lax.while_loop(lambda v: v[0] < 2, lambda v: turn(turn(v)), v)

    step = compile_for_gpu(twice_in_a_loop, shape(512, 512), shape(512)).step(512**2)
    assert step._replace(launches=0) == Step(reads=2, waits=1) and 3 <= step.launches <= 6
    copying = compile_for_gpu(lambda A: jax.lax.optimization_barrier(A + 1).sum(), shape(512, 512))
    assert copying.temporaries >= size(shape(512, 512))


@pytest.mark.parametrize(
    ("systems", "m", "n", "dtype"), [(6000, 3, 100, "f8"), (4096, 3, 32, "f4"), (512, 3, 128, "f8"), (512, 4, 24, "f8")]
)
def test_a_batch_holds_no_copy_of_its_tensors(systems, m, n, dtype):
    A, b = batch(systems, m, n, dtype)
    assert compile_for_gpu(vmapped(), A, b).temporaries <= 0.2 * size(A)


@pytest.mark.parametrize(("systems", "m", "n"), [(4096, 3, 32), (512, 4, 40)])
def test_hans_method_holds_no_copy_and_factorises_once_in_a_step(systems, m, n):
    A, b = (shape(systems, *[n] * axes) for axes in (m, 1))
    program = compile_for_gpu(jax.vmap(lambda A, b: jaxhom.solve(A, b, method=jaxhom.EulerNewton()).x), A, b)
    assert program.temporaries <= 0.2 * size(A) and program.step(A.size).waits == 1
    assert sum("getrf" in instruction.attributes for instruction in program.instructions()) == 1


@pytest.mark.parametrize(("n", "launches"), [(4, 18), (32, 26)])
def test_a_step_is_a_few_launches_and_one_wait(n, launches):
    A, b = batch(4096, 3, n)
    step = compile_for_gpu(vmapped(method=DESCENT), A, b).step(A.size)
    assert step.launches <= launches and step.waits == 1 and 1 <= step.reads <= 2


USES = {
    "gradient": gradient(vmapped(method=DESCENT)),
    "EulerNewton": vmapped(method=jaxhom.EulerNewton()),
    "complementarity": jax.vmap(lambda A, b: jaxhom.solve_complementarity(A, b).x),
    "perron": gradient(jax.vmap(lambda B, b: b * jaxhom.perron(B).vector)),
    "verify": jax.vmap(lambda A, b: jaxhom.verify(A, b, b).upper),
}


@pytest.mark.parametrize("name", USES)
def test_the_other_uses_hold_no_copy_either(name):
    A, b = batch(2048, 3, 48)
    assert compile_for_gpu(USES[name], A, b).temporaries <= 0.3 * size(A)


def random_sparse(n):
    return jaxhom.problems.random_sparse(3, n)[0]


def squared(W):
    return jaxhom.shifted(9.0, jaxhom.FunctionTensor(lambda x: (W @ x) ** 2, len(W), 3))


BATCHES = {
    "dense": lambda: (lambda A: A, 0, *batch(4096, 3, 64)),
    "tiny": lambda: (lambda A: A, 0, *batch(2**23, 3, 4)),
    "shared": lambda: (lambda A: A, None, shape(64, 64, 64), shape(2**18, 64)),
    "sparse": lambda: (lambda A: A, None, random_sparse(512), shape(16_384, 512)),
    "large and sparse": lambda: (lambda A: A, None, random_sparse(20_000), shape(8192, 20_000)),
    "a sparse matrix": lambda: (
        lambda A: A,
        None,
        jaxhom.problems.random_sparse(2, 50_000, 3)[0],
        shape(2**14, 50_000),
    ),
    "function": lambda: (squared, None, shape(256, 256), shape(4096, 256)),
}


def test_a_batch_of_grammars_takes_memory_in_proportion_to_its_weights():
    grammar = Treebank.generate(quick=False).grammar
    weights = shape(256, len(grammar.rules))
    assert compile_for_gpu(jax.vmap(grammar.expected_counts), weights).temporaries < 20 * size(weights)


@pytest.mark.parametrize("name", BATCHES)
def test_solve_batch_bounds_its_workspace(name):
    build, axis, *arguments = BATCHES[name]()

    def solve(A, b, **options):
        return jaxhom.solve_batch(build(A), b, in_axes=(axis, 0), **options)

    temporaries = compile_for_gpu(solve, *arguments).temporaries
    assert temporaries < 3 * GB
    if name in ("dense", "sparse"):
        assert compile_for_gpu(functools.partial(solve, chunk_size=16), *arguments).temporaries < temporaries / 4


@pytest.mark.parametrize("kind", ["sparse", "hypergraph"])
def test_a_batch_in_coordinates_gives_each_term_a_thread(kind):
    """A scatter that is known to be sorted gets a warp for a run of terms, and for a batch takes minutes to compile."""
    A = random_sparse(128) if kind == "sparse" else jaxhom.shifted(99.0, jaxhom.HypergraphTensor(edges(128, 400) * 2))
    program = compile_for_gpu(gradient(vmapped((None, 0), method=DESCENT)), A, shape(4096, 128))
    scatters = [line for line in program.text.splitlines() if " scatter(" in line]
    assert scatters and not any("indices_are_sorted=true" in line for line in scatters)
    assert program.temporaries <= 8 * size(shape(4096, 128, 128))


def test_a_large_sparse_system_needs_memory_in_proportion():
    A = random_sparse(100_000)
    assert compile_for_gpu(lambda A, b: jaxhom.solve(A, b).x, A, shape(A.n)).temporaries <= 5 * size(A)


@pytest.mark.parametrize("rank", [None, 16])
def test_a_learned_layer_holds_a_few_matrices_for_each_input(rank):
    layer, b = MTensorLayer(64, 3, rank=rank, key=jax.random.key(0)), shape(4096, 64)
    program = compile_for_gpu(gradient(lambda layer, b: jax.vmap(layer)(b)), layer, b)
    assert program.temporaries <= 6 * size(shape(4096, 64, 64))


def test_a_diffusion_holds_a_few_numbers_for_each_membership_and_channel():
    members = edges(5000, 15_000)
    program = compile_for_gpu(gradient(lambda layer, b: layer(b)), HypergraphDiffusion(members, 5000), shape(5000, 64))
    assert program.temporaries <= 8 * size(shape(sum(map(len, members)), 64))


def test_a_batch_of_curves_holds_a_few_matrices_for_each():
    def end(W, b):
        return jaxhom.track(lambda x, t: x - t * jnp.tanh(W.T @ (W @ x) + b), jnp.zeros(8)).x

    program = compile_for_gpu(gradient(jax.vmap(end, (None, 0))), shape(8, 8), shape(4096, 8))
    assert program.temporaries <= 20 * size(shape(4096, 8, 8))
