"""Run the vignettes. With --write, keep their new outputs and redraw the README's plot."""

import os
import re
import runpy
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[1]
SOYBEAN = ROOT.parent / "shared" / "data" / "soybean"


def portable(output: nbformat.NotebookNode) -> nbformat.NotebookNode | None:
    """Keep the package's warnings from standard error, but no paths or progress bars."""
    if output.get("name") != "stderr":
        return output
    output.text = "".join(re.findall(r"(?:Convergence|Data|Inference)Warning: .*\n", output.text))
    return output if output.text else None


def main(write: bool) -> None:
    os.environ.pop("MPLBACKEND", None)  # notebooks draw inline
    os.environ["SOYBEAN_HOME"] = str(SOYBEAN)
    for path in sorted((ROOT / "vignettes").glob("*.ipynb")):
        if "soybean" in path.name and not SOYBEAN.is_dir():
            print(f"Skipped {path.name}: the real data are not beside the checkout.")
            continue
        notebook = nbformat.read(path, as_version=4)
        with tempfile.TemporaryDirectory() as folder:
            NotebookClient(notebook, record_timing=False).execute(cwd=folder)
        if write:
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    cell.outputs = [kept for output in cell.outputs if (kept := portable(output))]
            nbformat.write(notebook, path)
        print(f"Ran {path.name}.")
    if write:
        os.chdir(ROOT / "docs")
        runpy.run_path(str(ROOT / "vignettes" / "quickstart.py"))


if __name__ == "__main__":
    main("--write" in sys.argv)
