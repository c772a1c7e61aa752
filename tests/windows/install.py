"""Installs this checkout in a Windows Python under Wine, the way the README tells a user to.

It needs wine, micromamba and the MinGW binutils. All but the product itself is kept for next time.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
PROGRAMS = ("wine", "micromamba", "x86_64-w64-mingw32-ld")
# From 3.12 on, `platform` asks WMI a question that makes Wine 8 abort.
PYTHON = "3.11"
# pip reads environment markers as Linux does, so it would leave these out.
WINDOWS_ONLY = ("colorama", "tzdata")
SOURCES = ("pyproject.toml", "README.md", "config", "rig", "runtime", "tankloop", "tuner")


class Windows:
    def __init__(self, home):
        self.home = home
        self.python = home / "venv/Scripts/python.exe"
        self.tankloop = home / "venv/Scripts/tankloop.exe"
        inherited = {key: value for key, value in os.environ.items() if "PYTHON" not in key}
        self.environment = inherited | {
            "WINEPREFIX": str(home / "prefix"),
            "WINEDEBUG": "-all",
            # No installers for Mono or Gecko, no debugger, and Microsoft's C runtime, for NumPy.
            "WINEDLLOVERRIDES": "mscoree,mshtml=;winedbg.exe=d;ucrtbase=n,b",
        }

    def start(self, *command, **options):
        """Windows' Python needs pipes or a terminal, and does not start on a plain file."""
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        words = ["wine", *map(str, command)]
        return subprocess.Popen(words, env=self.environment, **pipes, **options)

    def run(self, *command, **options):
        process = self.start(*command, **options)
        out, err = process.communicate(timeout=500)
        assert process.returncode == 0, (command, out, err)
        return out.decode("cp1252")

    def install(self):
        needs = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
        done = self.home / f"installed-{needs[:12]}"
        if not done.exists():
            shutil.rmtree(self.home, ignore_errors=True)
            self.home.mkdir(parents=True)
        self._boot()
        with tempfile.TemporaryDirectory() as folder:
            wheel = _built(Path(folder))
            if not done.exists():
                self._add_random_numbers(Path(folder))
                self._add_python()
                wanted = ["--platform=win_amd64", f"--python-version={PYTHON}"]
                _pip("download", *wanted, "--only-binary=:all:", "-d", folder, wheel, *WINDOWS_ONLY)
            how = ["--force-reinstall", "--no-deps"] if done.exists() else []
            options = ["--no-index", "--no-compile", f"--find-links=Z:{folder}", *how]
            self.run(self.python, "-m", "pip", "--isolated", "install", *options, "tankloop")
        done.touch()

    def stop(self):
        """End whatever still runs in this installation, and in no other."""
        subprocess.run(["wineserver", "--kill"], env=self.environment, check=False)

    def _boot(self):
        """Wine's services stay up, and would otherwise hold the first command's pipes for ever."""
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        (self.home / "prefix").mkdir(exist_ok=True)
        subprocess.run(["wineserver", "--persistent"], env=self.environment, check=False, **quiet)
        subprocess.run(
            ["wine", "winecfg", "-v", "win10"], env=self.environment, check=True, **quiet
        )

    def _add_random_numbers(self, scratch):
        """Rust's runtime, in pydantic, wants a library that Wine 8 lacks. An older one serves."""
        exports, nothing = scratch / "random.def", scratch / "nothing.o"
        exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
        library = self.home / "prefix/drive_c/windows/system32/bcryptprimitives.dll"
        subprocess.run(["x86_64-w64-mingw32-as", os.devnull, "-o", nothing], check=True)
        link = ["x86_64-w64-mingw32-ld", "--shared", "-e", "0", nothing, exports, "-o", library]
        subprocess.run(link, check=True)

    def _add_python(self):
        base = self.home / "python"
        create = ["micromamba", "create", "-qy", "--platform=win-64", "-c", "conda-forge"]
        environment = os.environ | {"CONDA_OVERRIDE_WIN": "10"}
        subprocess.run([*create, "-p", base, f"python={PYTHON}"], env=environment, check=True)
        shutil.rmtree(base / "lib", ignore_errors=True)  # laid out for Linux, it would hide Lib
        self.run(base / "python.exe", "-m", "venv", f"Z:{self.home / 'venv'}")


def _built(scratch):
    """From a copy, so that no stale build folder comes into it."""
    source = scratch / "source"
    source.mkdir()
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / name, ignore=_links)
        else:
            shutil.copy(ROOT / name, source)
    _pip("wheel", "--no-deps", "-w", scratch, source)
    return next(scratch.glob("tankloop-*.whl"))


def _links(folder, names):
    return [name for name in names if Path(folder, name).is_symlink()]


def _pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "--quiet", *map(str, arguments)], check=True)
