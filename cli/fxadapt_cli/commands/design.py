"""Design filters, banks and block lengths."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from importlib import import_module

# Subcommands parse their own arguments, which the intermixed parser does not allow.
HAS_SUBCOMMANDS = True

DESIGNS = {
    "halfband": "a half-band FIR filter of any delay and flatness",
    "halfband-bank": "the two-channel bank of the `halfband` core",
    "qmf": "the cosine-modulated bank and equaliser of the `qmf` core",
    "channelizer": "the prototype of the `channelizer` core, for a wanted rejection",
    "blocks": "the block lengths of the `block-fap` core",
}


def add_arguments(parser: ArgumentParser) -> None:
    choices = parser.add_subparsers(metavar="WHAT", required=True)
    for name, summary in DESIGNS.items():
        design = import_module(f"fxadapt_cli.designs.{name.replace('-', '_')}")
        own = choices.add_parser(name, help=summary, description=design.__doc__)
        own.add_argument(
            "--json", action="store_true", default=SUPPRESS, help="print one JSON object instead"
        )
        own.set_defaults(design=design.run)
        design.add_arguments(own)


def run(args: Namespace) -> int:
    status: int = args.design(args)
    return status
