import ast
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from conftest import PIP_INSTALL, ROOT
from files import era5, save

MAY_IMPORT = {
    "kernels": {"dustflux_kernels", "numpy", "numba", "llvmlite"},
    "src": {"dustflux", "dustflux_kernels", "numpy", "scipy"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    imported = set()
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    assert imported - sys.stdlib_module_names == MAY_IMPORT[folder]


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(tmp_path, way):
    if way == "git" and not shutil.which("git"):
        pytest.skip("git is not installed")
    source = tmp_path / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dustflux-demo")
    )
    if way == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", source)
        (package,) = Path("dist").glob("*.whl")
    else:
        for command in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Test"],
        ):
            call("git", *command, cwd=source)
        package = f"git+{source.as_uri()}"
    call(*PIP_INSTALL, "--target", "site", package)
    shutil.rmtree(source)
    # With -S the editable install is out of sight, while its dependencies are still found.
    search_path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    assert "Total mass" in call(
        sys.executable, "-S", "site/bin/dustflux", "demo", env=os.environ | {"PYTHONPATH": search_path}
    )
    assert Path("dustflux-demo/synthetic_dust.png").exists()
    command = ["run", save(era5(), "in.nc"), "--preset", "global", "-o", "out.nc"]
    assert "from the atlas" in call(
        sys.executable, "-S", "site/bin/dustflux", *command, env=os.environ | {"PYTHONPATH": search_path}
    )
