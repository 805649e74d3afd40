"""The `fhe-compress` command."""

from typing import Any

import click

from ..errors import FheCompressError
from . import demo, doctor, files, inspect, kept, pir, run, tune


class _Main(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (FheCompressError, OSError) as error:
            raise click.ClickException(str(error)) from None


@click.group(
    cls=_Main, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(
    package_name="fhe-compress", prog_name="fhe-compress", message="%(prog)s %(version)s"
)
def main() -> None:
    """Shrinks the responses of OpenFHE, Concrete and TenSEAL servers.

    \b
    An application needs no change:
      fhe-compress run --role client -- python client.py
      fhe-compress run --role server -- python server.py
    """


for _command in (run.run, tune.tune, kept.kept, inspect.inspect, doctor.doctor, demo.demo, pir.pir):
    main.add_command(_command)
for _command in files.COMMANDS:
    main.add_command(_command)
