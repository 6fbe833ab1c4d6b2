"""The standards' packets as tables."""

from fva.profiles.etcs import ETCS
from fva.profiles.profile import Profile

PROFILES: dict[str, Profile] = {"etcs": ETCS}
