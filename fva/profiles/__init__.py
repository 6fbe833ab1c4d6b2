"""The standards' packets as tables."""

from fva.profiles.ato import ATO
from fva.profiles.etcs import ETCS
from fva.profiles.mdcm import MDCM
from fva.profiles.profile import Profile

PROFILES: dict[str, Profile] = {"etcs": ETCS, "ato": ATO, "mdcm": MDCM}
