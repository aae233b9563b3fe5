"""Settings for every test: float64, strict promotion, two CPU devices and seeded property tests."""

import gc
import os
from pathlib import Path

import hypothesis
import jax
import pytest

gc.set_threshold(100_000)  # tracing makes many objects, and JAX's caches make each search for cycles long
os.environ["MPLBACKEND"] = "agg"
if not os.environ.get("OPTIMISE"):  # nearly all the time goes to compiling, which takes half as long this way
    flags = [os.environ.get("XLA_FLAGS", ""), "--xla_backend_optimization_level=0"]
    flags.append("--xla_disable_hlo_passes=while-loop-invariant-code-motion")  # a fifth of what then remains
    if jax.__version_info__ < (0, 11):  # later versions refuse the first, and gain nothing from the second
        flags += ["--xla_cpu_use_fusion_emitters=false", "--xla_cpu_parallel_codegen_split_count=1"]
    os.environ["XLA_FLAGS"] = " ".join(flags).strip()
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_dtype_promotion", "strict")
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_num_cpu_devices", 2)

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_configure(config):
    """The workers share what they compile, with each other and with later runs. `--cache-clear` empties it."""
    if hasattr(config, "cache"):
        jax.config.update("jax_compilation_cache_dir", str(config.cache.mkdir("compiled")))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def pytest_sessionfinish():
    gc.freeze()  # or the searches for cycles at exit would take seconds


@pytest.fixture(scope="module", autouse=True)
def room_for_more_programs():
    """Each compiled kernel takes memory maps. Linux allows a process 65,530, and XLA crashes when they run out."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 25_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference answers beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the public data folder ../shared is absent")
    return folder
