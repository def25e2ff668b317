import ast
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LAYERS = ["sgap_env", "baselines/sgap_baselines", "agents/sgap_agents", "scripts/sgap_cli"]


def test_imports_point_up_the_layout_only():
    names = [Path(layer).name for layer in LAYERS]
    for position, layer in enumerate(LAYERS):
        for path in (ROOT / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    modules = [node.module] if isinstance(node, ast.ImportFrom) else [each.name for each in node.names]
                    assert not {module.split(".")[0] for module in modules} & set(names[position + 1 :]), path


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_wheel_holds_every_file_of_the_four_packages(installed):
    for layer in LAYERS:
        files = {
            path.relative_to(ROOT / layer) for path in (ROOT / layer).rglob("*.*") if "__pycache__" not in path.parts
        }
        assert all((installed / Path(layer).name / file).exists() for file in files)
    assert len(list(installed.iterdir())) == len(LAYERS) + 1


def test_it_runs_where_no_cache_folder_is_writable(installed, tmp_path):
    """Files stand where the folders would go, since permissions do not stop root."""
    for package in [path.parent for path in installed.rglob("__init__.py")]:
        (package / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {
        "PYTHONPATH": str(installed),
        "HOME": str(tmp_path / "home"),
        "XDG_CACHE_HOME": str(tmp_path / "home"),
    }
    code = "import sgap_env as s; print(s.__file__, s.generate('gap', 0), s.seeds.uniforms.stats.cache_path)"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == f"{installed / 'sgap_env' / '__init__.py'} Instance(100 items, 5 agents, Linear) None\n", (
        done.stderr
    )


def test_cached_code_follows_a_change_in_a_file_that_it_calls(tmp_path):
    header = "from sgap_env.jit import compiled\n"
    (tmp_path / "caller.py").write_text(f"{header}from callee import inner\n@compiled\ndef outer(): return inner()\n")
    for answer in (1, 22):
        (tmp_path / "callee.py").write_text(f"{header}@compiled\ndef inner(): return {answer}\n")
        done = subprocess.run(
            [sys.executable, "-c", "import caller; print(caller.outer())"], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.stdout == f"{answer}\n", done.stderr
    assert list(tmp_path.glob("__pycache__/caller*.nbi"))
