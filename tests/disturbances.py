"""Things that happen to a run from outside."""

from fem.studies.resonances import Resonances


def in_pass(number, monkeypatch, action):
    """Calls `action` as that pass of an eigenmodes study starts."""
    solve, steps = Resonances.solve, []

    def disturbed(self, step):
        steps.append(step)
        if len(steps) == number:
            action()
        return solve(self, step)

    monkeypatch.setattr(Resonances, "solve", disturbed)
