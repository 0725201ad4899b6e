"""Lines that answer from a script."""


class Transcript:
    """A line that answers from a script, and records what it was sent."""

    def __init__(self, script, otherwise=None):
        self.script = {as_bytes(request): as_bytes(reply) for request, reply in script.items()}
        self.otherwise = otherwise
        self.sent = []
        self.mirrors = True

    def ask(self, request, parse, timeout_s, *, mirrored=False):
        self.sent.append(request)
        reply = self.script.get(request) or (request if mirrored and self.mirrors else self.otherwise(request))
        assert all(parse(reply[:count]) is None for count in range(len(reply))), "a part passed for the whole"
        return parse(reply)

    def tell(self, request):
        self.sent.append(request)

    def was_sent(self, *frames):
        remaining = iter(self.sent)
        return all(as_bytes(frame) in remaining for frame in frames)


def as_bytes(frame):
    return bytes.fromhex(frame) if isinstance(frame, str) else frame


def crc(body):
    value = 0xFFFF
    for byte in body:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return body + value.to_bytes(2, "little")
