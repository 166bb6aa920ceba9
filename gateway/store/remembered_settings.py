"""Settings that the register remembers, so that a process which is not given them agrees."""

from dataclasses import dataclass
from typing import Literal, get_args

from gateway.settings import Settings
from gateway.store import facts
from gateway.store.engine.database import Database

SettingName = Literal["journal_days", "revision_days", "metering_days", "import_hold_percent"]


@dataclass(frozen=True)
class RememberedSetting:
    register: Database
    settings: Settings
    name: SettingName

    @property
    def given(self) -> float | None:
        """The value that the settings give, or else the stored one, or else None.

        The stored one is read anew each time, since another process may have changed it.
        """
        if self.settings.is_given(self.name):
            return float(getattr(self.settings, self.name))
        stored = self._stored()
        return float(stored) if stored else None

    @property
    def value(self) -> float:
        """The given value, or else the default."""
        given = self.given
        return getattr(self.settings, self.name) if given is None else given

    def remember(self) -> None:
        """Store the setting if this process is given it."""
        text = str(getattr(self.settings, self.name))
        if self.settings.is_given(self.name) and self._stored() != text:
            with self.register.writing() as connection:
                facts.put(connection, self.name, text)

    def _stored(self) -> str | None:
        return self.register.autocommit(lambda connection: facts.get(connection, self.name))


def remember_settings(register: Database, settings: Settings) -> None:
    for name in get_args(SettingName):
        RememberedSetting(register, settings, name).remember()
