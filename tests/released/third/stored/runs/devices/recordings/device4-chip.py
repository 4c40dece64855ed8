from peakage_emulator.devices import RegisterDevice


class Rangefinder(RegisterDevice):
    outputs = ("ready",)

    def read(self, register):
        return 120 if register == 0x01 else super().read(register)

    def write(self, register, value):
        self.drive("ready", 0)
        self.draw("ranging", 0.019)
        self.after(30_000, self.finish)

    def finish(self):
        self.draw("idle", 5e-6)
        self.drive("ready", 1)
