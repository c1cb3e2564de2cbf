"""`indoor-loc calibrate`: chooses the radio whose model is fitted."""

import argparse

from localization_tools.commands import Commands, add_commands

RADIOS: Commands = {
    "rfid": ("localization_tools.commands.calibrate_rfid", "fit the read area and the RSSI of passive tags"),
    "imes": ("localization_tools.commands.calibrate_imes", "fit the path loss of IMES transmitters"),
    "array": ("localization_tools.commands.calibrate_array", "fit the phase centres of pseudolite arrays"),
    "active": ("localization_tools.commands.calibrate_active", "learn the RSSI of active tags at each metre"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Each radio is a subcommand."""
    add_commands(parser, RADIOS, "radio")


def run(args: argparse.Namespace) -> int:
    """Run the chosen one."""
    return int(args.run_radio(args))
