"""The property of files.rml for PyContract, indexed by descriptor.

Reads lines such as `write,7` from the file that is named, and prints how many errors it found.
"""

import sys

import pycontract_core as pc

Event = tuple[str, int]


class Files(pc.Monitor):
    def key(self, event: Event) -> int:
        return event[1]

    @pc.initial
    class Closed(pc.State):
        def transition(self, event: Event) -> pc.State | list[pc.State]:
            if event[0] == "open":
                return Files.Open()
            return [pc.error("not open"), self]

    class Open(pc.HotState):
        def transition(self, event: Event) -> pc.State | None:
            return Files.Closed() if event[0] == "close" else None


monitor = Files()
with open(sys.argv[1], encoding="ascii") as trace:
    for line in trace:
        action, descriptor = line.split(",")
        monitor.eval((action, int(descriptor)))
monitor.end()
print(monitor.get_message_count())
