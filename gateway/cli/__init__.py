"""The `gateway` command. A subcommand is imported when it is run, so that `--help` is quick."""

import pkgutil
from typing import Any, NamedTuple

import click


class _Subcommand(NamedTuple):
    # As `module:function`, within this package.
    target: str
    summary: str


_COMMANDS = {
    "after-restore": _Subcommand("backups:after_restore", "Finish a restore that pg_restore made."),
    "alerts": _Subcommand("alerts:alerts", "List, acknowledge or test the alerts."),
    "backfill": _Subcommand("backfill:backfill", "Fetch past and missing values from Estfeed."),
    "backup": _Subcommand("backups:backup", "Write the database to a file, also while serving."),
    "balance": _Subcommand(
        "balance:balance", "Show a BRP's area, its changes, its revisions or its energy."
    ),
    "client": _Subcommand("clients:client", "Manage the clients that may call the gateway."),
    "deliver": _Subcommand("deliveries:deliver", "Send subscribers what is due."),
    "demo": _Subcommand("demo:demo", "Serve the sample markets, and print requests to try."),
    "doctor": _Subcommand("doctor:doctor", "Check the settings, the database and the hubs."),
    "export": _Subcommand("exporting:export", "Write the register's agreements as CSV."),
    "feed": _Subcommand("feed:feed", "See what Estfeed's feed of metering data did not give us."),
    "formats": _Subcommand("formats:formats", "Start a partner format, or check a folder of them."),
    "import": _Subcommand("importing:import_file", "Load files into the register, all or nothing."),
    "imports": _Subcommand("import_log:imports", "List the imports, or undo the latest."),
    "inbox": _Subcommand("inbox:inbox", "See the documents that were kept from Elhub's queue."),
    "journal": _Subcommand("journal:journal", "List, show or export the messages in and out."),
    "replay": _Subcommand("replay:replay", "Replay exchanges, and compare the replies."),
    "restore": _Subcommand("backups:restore", "Replace the database with a backup."),
    "run": _Subcommand("serve:run", "Serve, sync, deliver and raise alerts, unattended."),
    "samples": _Subcommand(
        "samples:samples", "Copy the sample messages and exchanges into a folder."
    ),
    "sandbox": _Subcommand("sandbox:sandbox", "Serve a market of your own, to test against."),
    "serve": _Subcommand("serve:serve", "Only serve the gateway."),
    "simulate": _Subcommand("simulate:simulate", "Run a stand-in hub, on loopback."),
    "subscription": _Subcommand(
        "subscriptions:subscription", "Manage the endpoints that get deliveries."
    ),
    "sync": _Subcommand("sync:sync", "Refresh from the configured hubs."),
    "translate": _Subcommand("messages:translate", "Write a message in another form or format."),
    "validate": _Subcommand("validate:validate", "List every rule that some messages break."),
}
_ON_ANY_SYSTEM = ("validate", "translate", "replay", "samples")


class _LazyGroup(click.Group):
    """Holds a stub for each subcommand, and imports the real one only to run it."""

    def resolve_command(self, context: click.Context, arguments: list[str]) -> Any:
        name, stub, remaining_arguments = super().resolve_command(context, arguments)
        if stub and name not in _ON_ANY_SYSTEM:
            require_posix = pkgutil.resolve_name("gateway.model.systems:require_posix")
            require_posix(f"`gateway {name}`")
        command = _import(_COMMANDS[str(name)].target) if stub else None
        return name, command, remaining_arguments

    def invoke(self, context: click.Context) -> Any:
        user_errors = _import("output:user_errors")
        with user_errors():
            return super().invoke(context)


def _import(target: str) -> Any:
    return pkgutil.resolve_name(f"{__name__}.{target}")


@click.group(
    cls=_LazyGroup,
    commands=[click.Command(name, short_help=each.summary) for name, each in _COMMANDS.items()],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="market-gateway")
def main() -> None:
    """Market Gateway: between energy market parties and the data hubs."""
    configure_logs = pkgutil.resolve_name("gateway.logs:configure")
    configure_logs()
