"""The `gateway` command. A subcommand is imported when it is run, so that `--help` is quick."""

import pkgutil
from typing import Any

import click

# Name: (module:function, summary in the help).
_COMMANDS = {
    "after-restore": ("backups:after_restore", "Finish a restore that pg_restore made."),
    "alerts": ("alerts:alerts", "List, acknowledge or test the alerts."),
    "backup": ("backups:backup", "Write the database to a file, also while serving."),
    "balance": ("balance:balance", "Show a BRP's area, its changes, its revisions or its energy."),
    "client": ("clients:client", "Manage the clients that may call the gateway."),
    "deliver": ("deliveries:deliver", "Send subscribers what is due."),
    "demo": ("demo:demo", "Serve the sample markets, and print requests to try."),
    "doctor": ("doctor:doctor", "Check the settings, the database and the hubs."),
    "feed": ("feed:feed", "See what Estfeed's feed of metering data did not give us."),
    "formats": ("formats:formats", "Start a partner format, or check a folder of them."),
    "import": ("importing:import_file", "Load files into the register, all or nothing."),
    "inbox": ("inbox:inbox", "See the documents that were kept from Elhub's queue."),
    "journal": ("journal:journal", "List, show or export the messages in and out."),
    "replay": ("replay:replay", "Replay exchanges, and compare the replies."),
    "restore": ("backups:restore", "Replace the database with a backup."),
    "run": ("serve:run", "Serve, sync, deliver and raise alerts, unattended."),
    "samples": ("samples:samples", "Copy the sample messages and exchanges into a folder."),
    "serve": ("serve:serve", "Only serve the gateway."),
    "simulate": ("simulate:simulate", "Run a stand-in hub, on loopback."),
    "subscription": ("deliveries:subscription", "Manage the endpoints that get deliveries."),
    "sync": ("sync:sync", "Refresh from the configured hubs."),
    "translate": ("messages:translate", "Write a message in another form or format."),
    "validate": ("validate:validate", "List every rule that some messages break."),
}


class _LazyGroup(click.Group):
    def resolve_command(self, context: click.Context, arguments: list[str]) -> Any:
        name, stub, rest = super().resolve_command(context, arguments)
        return name, stub and _import(_COMMANDS[str(name)][0]), rest

    def invoke(self, context: click.Context) -> Any:
        with _import("output:user_errors")():
            return super().invoke(context)


def _import(target: str) -> Any:
    return pkgutil.resolve_name(f"{__name__}.{target}")


@click.group(
    cls=_LazyGroup,
    commands=[click.Command(name, short_help=line) for name, (_, line) in _COMMANDS.items()],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="market-gateway")
def main() -> None:
    """Market Gateway: between energy market parties and the data hubs."""
    pkgutil.resolve_name("gateway.logs:configure")()
