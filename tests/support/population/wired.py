"""A simulator in the place of a rig, with no link between."""


class Wired:
    def __init__(self, simulator):
        self._simulator, self._names = simulator, simulator.rig.actuators

    def read(self, time):
        self._simulator.advance(time)
        return list(self._simulator.read().values())

    def write(self, values):
        self._simulator.write(dict(zip(self._names, values, strict=True)))

    def held(self):
        return None

    def close(self):
        pass
