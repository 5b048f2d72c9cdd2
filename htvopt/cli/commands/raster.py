"""`htvopt raster`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from htvopt.cli import flags, messages, outputs, signals, values

SUMMARY = "write a model of two features as a georeferenced grid of cells"
EXAMPLES = """\
  htvopt raster model.npz --spacing 5 --crs EPSG:32632 -o dem.tif
  htvopt raster model.npz --spacing 0.02 --region -115,-105,20,30 --max-distance 0.2 -o depth.nc
"""
_UTM_EASTINGS = 100_000, 900_000  # in metres; most northings are greater


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_model(parser)
    flags.add_output(parser, "a .tif (GeoTIFF), .nc (NetCDF), .asc (ESRI ASCII) or .xyz file")
    parser.add_argument(
        "--spacing",
        metavar="S",
        type=values.numbers("one number such as 0.5, or two as DX/DY", 1, 2, between="/"),
        required=True,
        help="the side of a cell, in the units of the features; or DX/DY",
    )
    parser.add_argument(
        "--region",
        metavar="W,E,S,N",
        type=values.numbers("four numbers, as WEST,EAST,SOUTH,NORTH", 4),
        help="the outer edges of the grid (default: those of the data or the domain)",
    )
    parser.add_argument(
        "--max-distance",
        metavar="D",
        type=values.not_negative,
        help="leave cells empty that are farther than this from every datum",
    )
    flags.add_crs(parser)
    parser.add_argument(
        "--max-cells",
        metavar="N",
        type=values.whole_number(1),
        help="refuse a larger grid (default: 200 million)",
    )


def run(arguments: Namespace) -> int:
    outputs.check_output(arguments.output, arguments.model)
    if arguments.output.suffix.lower() == ".xyz":  # as surveys are called, too
        outputs.check_replaceable(arguments.output, "a raster", _holds_cells)

    from htvopt.cli import inputs
    from htvopt.io.rasters import write_raster
    from htvopt.io.tables.axes import are_north_first
    from htvopt.prediction.raster import MAX_CELLS

    model, origin = inputs.read_predictor(arguments)
    with signals.unwinding():
        grid = write_raster(
            model,
            arguments.output,
            arguments.spacing,
            arguments.region,
            arguments.max_distance,
            crs=arguments.crs,
            max_cells=arguments.max_cells or MAX_CELLS,
            progress=not arguments.quiet,
        )
    x, y = inputs.feature_names(model, origin)
    is_utm = grid.west > _UTM_EASTINGS[1] and _UTM_EASTINGS[0] < grid.south < _UTM_EASTINGS[1]
    if are_north_first([x, y]) or is_utm:
        messages.say(
            "warning",
            f"the first feature, {x}, runs from west to east, but looks like a northing or a "
            f"latitude. If it is one, fit again with --features {y},{x}.",
        )
    sidecar = arguments.output.with_suffix(".prj")
    if (
        not arguments.crs
        and arguments.output.suffix.lower() in (".asc", ".xyz")
        and sidecar.exists()
    ):
        messages.say(
            "warning",
            f"a GIS will take the coordinate system from the older file {sidecar}. If that is "
            "wrong, delete it or pass --crs.",
        )
    share = grid.filled / (grid.columns * grid.rows)
    messages.report(
        {
            "cells": f"{grid.columns:,} x {grid.rows:,}, of which {share:.0%} hold a value",
            "west to east": f"{grid.west:.12g} to {grid.east:.12g} ({x})",
            "south to north": f"{grid.south:.12g} to {grid.north:.12g} ({y})",
            "saved to": str(arguments.output),
        }
    )
    return 0


def _holds_cells(path: Path) -> bool:
    """Whether the lines are x, y and a value, row by row from the north-west."""
    lines = outputs.head(path).split("\n")[:-1]
    try:
        places = [(-float(y), float(x)) for x, y, _ in (line.split(" ") for line in lines)]
    except ValueError:
        return False
    return bool(places) and places == sorted(places)
