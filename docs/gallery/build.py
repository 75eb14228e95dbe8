"""Run the scripts in examples/, and write a page with the output and the figures of each.

    python docs/gallery/build.py [NAME ...]

All of them together take about a quarter of an hour, and 2 GB in a temporary folder.
"""

import ast
import os
import subprocess
import sys
import tempfile
from pathlib import Path

GALLERY = Path(__file__).resolve().parent
EXAMPLES = GALLERY.parents[1] / "examples"
TITLES = {
    "direct_links": "Direct links, and a delay through time",
    "travelling_wave": "A travelling wave",
    "long_study": "Thirty-six hours, from EDF to delays",
    "symbolic_eeg": "Delays and flow by day and night",
    "dickten_lehnertz_2014": "Ridges and diagonals in coupled maps",
    "staniek_lehnertz_2008": "Direction in coupled flows",
    "wibral_2013": "Delays by transfer entropy",
    "papana_kugiumtzis": "Families of directionality measures",
    "schumacher_2015": "Delays by reconstruction",
}
ARGUMENTS = {"symbolic_eeg": ["long_study/study.edf", "long_study/study.zarr"]}


def write_page(name, folder):
    script, arguments = EXAMPLES / f"{name}.py", [*ARGUMENTS.get(name, []), "--output", name]
    printed = subprocess.check_output(
        [sys.executable, script, *arguments],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg"},
        text=True,
    )
    paragraphs = ast.get_docstring(ast.parse(script.read_text(encoding="utf-8"))).split("\n\n")
    parts = [f"# {TITLES[name]}", *(text for text in paragraphs if not text.startswith(" "))]
    parts.append(
        f"```text\n$ python examples/{name}.py {' '.join(arguments)}\n{printed.rstrip()}\n```"
    )
    for figure in sorted((folder / name).glob("*.png")):
        (GALLERY / figure.name).write_bytes(figure.read_bytes())
        parts.append(f"![{figure.stem}]({figure.name})")
    parts.append(f"[The script](../../examples/{name}.py)\n")
    (GALLERY / f"{name}.md").write_text("\n\n".join(parts), encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or TITLES:
            write_page(name, Path(folder))
