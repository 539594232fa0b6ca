import os
import subprocess
import sys

FILES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "plain.py": "def helper():\n    return 1\n",
    "inner/__init__.py": "",
    "decorators.py": "from cfaccess.jit import leaf\n",
    "inner/callee.py": "from cfaccess.extra.decorators import leaf\nfrom cfaccess.extra.constants import STEP\n\n"
    "@leaf\ndef callee():\n    return 10 + STEP\n",
    "caller.py": "from cfaccess.jit import leaf\nfrom cfaccess.extra.inner.callee import callee\n"
    "from cfaccess.extra.plain import helper\n\n@leaf\ndef caller():\n    return callee()\n",
}
SCRIPT = """
import importlib, pathlib, sys
import cfaccess, cfaccess.jit
cfaccess.__path__.append(sys.argv[1])
for name, old, new in [("plain", "", ""), ("plain", "1", "2"), ("inner/callee", "10", "20"), ("constants", "1", "2")]:
    path = pathlib.Path(sys.argv[1], "extra", name + ".py")
    path.write_text(path.read_text().replace(old, new))
    for module in [module for module in sys.modules if module.startswith("cfaccess.extra")]:
        del sys.modules[module]
    importlib.reload(cfaccess.jit)
    caller = importlib.import_module("cfaccess.extra.caller").caller
    print(caller(), sum(caller.stats.cache_hits.values()))
"""


def test_the_cache_follows_callees_and_constants_but_not_plain_python(tmp_path):
    (tmp_path / "extra" / "inner").mkdir(parents=True)
    for name, text in FILES.items():
        (tmp_path / "extra" / name).write_text(text)
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", SCRIPT, tmp_path], env=env, check=True, capture_output=True
    )
    assert done.stdout.decode().splitlines() == ["11 0", "11 1", "21 0", "22 0"]
