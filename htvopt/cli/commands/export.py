"""`htvopt export`."""

from argparse import ArgumentParser, Namespace

from htvopt.cli import flags, outputs

SUMMARY = "write a model's mesh and values for ParaView, MeshLab or Blender"
EXAMPLES = """\
  htvopt export model.npz -o surface.ply
  htvopt export model.npz --simplify 0.1 -o mesh.vtu
"""


def add_arguments(parser: ArgumentParser) -> None:
    flags.add_model(parser)
    flags.add_output(parser, "a .vtu file for 1 to 3 features, or a .ply or .obj file for 2")
    flags.add_simplify(parser)


def run(arguments: Namespace) -> int:
    outputs.check_output(arguments.output, arguments.model)
    file_format = outputs.format_of(arguments.output, ("vtu", "ply", "obj"))

    from htvopt.cli import inputs
    from htvopt.io.meshes import write_mesh
    from htvopt.losses.links import LINKS
    from htvopt.prediction.subject import Subject

    model, _ = inputs.read_one_mesh(arguments)
    function = Subject(model).function
    predictions = LINKS[model.link].mean(function.values)
    with outputs.writing(arguments.output) as draft:
        write_mesh(draft, file_format, function.mesh, predictions)
    return 0
