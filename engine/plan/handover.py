"""What a program takes from the one before it."""


def plan_handover(*given: object) -> None:
    raise NotImplementedError
