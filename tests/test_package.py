import ast
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import xdelay
from xdelay.accessor import DelayAccessor

PACKAGE = Path(xdelay.__file__).parent
LAYERS = [
    *("cli", "accessor", "reporting", "plotting", "inference", "measures", "preprocessing"),
    *("io", "systems", "core", "kernels", "_version"),
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_one_way(layer):
    paths = [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]
    assert paths
    for path in paths:
        for package, *inner in imports(path):
            if package == "xdelay" and (inner or layer != "accessor"):
                assert inner[:1] in [[name] for name in LAYERS[LAYERS.index(layer) :]], path
            assert layer != "kernels" or package not in ("xarray", "dask"), path


def test_importing_loads_nothing_heavy():
    heavy = {"numba", "matplotlib", "distributed", "mne", "scipy", "dask.array", "zarr"}
    program = f"import sys, xdelay; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_a_dataframe_is_a_recording_before_any_reader_is_imported():
    program = "import pandas, xdelay; frame = pandas.DataFrame({'a': [3, 1, 2, 5, 4]})"
    program += "; assert xdelay.permutation_entropy(frame).sizes['channel'] == 1"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_list_of_commands_loads_none_of_them():
    program = "import sys, xdelay.cli as c; c.cli(['--help'], standalone_mode=False)"
    program += "; sys.exit('dask.array' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True, capture_output=True)


def test_every_method_is_a_documented_function_of_the_same_name():
    methods = {name: m for name, m in vars(DelayAccessor).items() if not name.startswith("_")}
    assert {"ste", "te", "links", "delays", "plot", "to_zarr"} <= methods.keys()
    for name, method in methods.items():
        assert name in xdelay.__all__
        assert inspect.unwrap(method) is inspect.unwrap(getattr(xdelay, name))
        assert getattr(DelayAccessor, name).__doc__ == getattr(xdelay, name).__doc__ != ""
