"""The standards' packets as tables."""

from collections.abc import Iterator, Mapping
from importlib import import_module

from fva.profiles.profile import Profile

_NAMES = ("etcs", "ato", "mdcm")


class _Profiles(Mapping[str, Profile]):
    """Each is built when it is first asked for, so that a gateway starts without those that it lacks."""

    def __getitem__(self, name: str) -> Profile:
        if name not in _NAMES:
            raise KeyError(name)
        profile: Profile = getattr(import_module(f"{__name__}.{name}"), name.upper())
        return profile

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


PROFILES: Mapping[str, Profile] = _Profiles()
