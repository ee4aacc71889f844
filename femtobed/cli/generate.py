"""`femtobed generate`: a command for each layout, with an option for each of its constants."""

import inspect
from dataclasses import fields
from typing import Any

import click

import femtobed
from femtobed.cli.options import typed
from femtobed.scenarios.layouts.parameters import LAYOUTS, Layout


@click.group()
def generate() -> None:
    """Make a scenario from a standard deployment.

    \b
    Example:
      femtobed generate dual-stripe --cells 50 --seed 1 --out block
    """


def _command(name: str, layout: type[Layout]) -> click.Command:
    def write(out: str | None, **parameters: Any) -> None:
        from femtobed.api.generate import scenario_path

        out = out or f"{name}-{parameters['seed']}"
        scenario = femtobed.generate(name, out=out, **typed(parameters))
        kind = "dense" if scenario.dense else "sparse"
        if scenario.channels:
            kind += f"; channels: {len(scenario.channels)}"
        if scenario.protected_names:
            kind += f"; protected receivers: {len(scenario.protected_names)}"
        click.echo(f"Wrote {scenario_path(out)}: {len(scenario):,} cells, {kind}.")

    # The layout's own constants first, and then those that all layouts share.
    own_first = sorted(
        fields(layout), key=lambda f: f.name not in {"seed", *layout.__annotations__}
    )
    constants = [
        click.Option(
            [f"--{field.name.replace('_', '-')}"],
            type=int if field.metadata["whole"] else float,
            default=field.default,
            show_default=field.default is not None,
            help=field.metadata["help"],
        )
        for field in own_first
    ]
    return click.Command(
        name,
        callback=write,
        help=f"{inspect.getdoc(layout)}\n\n\b\nExample:\n  femtobed generate {name} --cells 30",
        params=[
            click.Option(
                ["--out"], metavar="PATH", help=f"A folder or a .toml file.  [default: {name}-SEED]"
            ),
            click.Option(["--sparse"], is_flag=True, help="Leave out the cross gains."),
            *constants,
        ],
    )


for _name, _layout in LAYOUTS.items():
    generate.add_command(_command(_name, _layout))
