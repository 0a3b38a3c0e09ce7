import os
import shutil
import subprocess

import pytest


@pytest.fixture(scope="session")
def program():
    """Finds an outside program. Where it is absent the test skips, but CI must have Chromium."""

    def find(*names):
        if found := next(filter(None, map(shutil.which, names)), None):
            return found
        if "chromium" in names and os.environ.get("CI") == "true":
            pytest.fail("CI has to install chromium")
        return pytest.skip(f"{names[0]} is not installed")

    return find


@pytest.fixture
def pdflatex(program):
    """Compiles a file, and gives the PDF."""
    command = [program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
    if not subprocess.run([program("kpsewhich"), "tikz.sty"], capture_output=True).stdout:
        pytest.skip("TeX is installed without TikZ")

    def compile_(path):
        done = subprocess.run([*command, path.name], cwd=path.parent, capture_output=True)
        log = done.stdout.decode(errors="replace")
        assert done.returncode == 0, log[-1500:]
        assert "Overfull" not in log
        return path.with_suffix(".pdf")

    return compile_
