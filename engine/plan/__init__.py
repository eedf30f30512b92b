"""From a patch to a tape: `lower`, `pack`, `schedule`, and `assemble`, in that order."""
