"""The former place of `OtherRankError`."""

from eafix.topology.exit_guard import OtherRankError as OtherRankError
