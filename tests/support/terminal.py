"""A program on a pseudo-terminal."""

import contextlib
import os
import select
import struct
import subprocess

from .processes import PATIENCE


class Terminal:
    def __init__(self, *command):
        import fcntl  # which Windows lacks
        import pty
        import termios

        self._master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
        self.process = subprocess.Popen(command, stdin=slave, stdout=slave, stderr=slave)
        os.close(slave)
        self.screen, self._seen = "", 0

    def _read(self):
        assert select.select([self._master], [], [], PATIENCE)[0], self.screen
        data = b""
        with contextlib.suppress(OSError):  # how Linux says that the program has gone
            data = os.read(self._master, 4096)
        self.screen += data.decode(errors="replace").replace("\r", "")
        return data

    def answer(self, prompt, keys):
        while prompt not in self.screen[self._seen :]:
            assert self._read(), self.screen
        self._seen = len(self.screen)
        os.write(self._master, keys.encode())

    def finish(self):
        """The exit status."""
        while self._read():
            pass
        os.close(self._master)
        return self.process.wait(PATIENCE)
