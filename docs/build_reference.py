"""Build the API reference from the docstrings: `python docs/build_reference.py FOLDER`."""

import sys
from pathlib import Path

import pdoc

import htvopt


def main() -> None:
    # pdoc reads a module's dictionary, where lazily loaded names are not yet.
    vars(htvopt).update({name: getattr(htvopt, name) for name in htvopt.__all__})
    # It also leaves out what a class inherits from a module that is not in the reference.
    for estimator in (htvopt.HTVRegressor, htvopt.HTVRegressorCV):
        for method in ("predict", "inside_hull", "save"):
            setattr(estimator, method, getattr(estimator, method))
    pdoc.render.configure(docformat="google", show_source=False)
    folder = Path(sys.argv[1])
    pdoc.pdoc("htvopt", output_directory=folder)
    print(f"Open {folder / 'index.html'}")


if __name__ == "__main__":
    main()
