"""SipHash, by Aumasson and Bernstein ("Hashed")."""

MASK = 2**64 - 1
CONSTANTS = b"somepseudorandomlygeneratedbytes"


def rotated(word: int, by: int) -> int:
    return (word << by | word >> (64 - by)) & MASK


def mixed(v0: int, v1: int, v2: int, v3: int, rounds: int) -> tuple[int, int, int, int]:
    for _ in range(rounds):
        v0, v2 = (v0 + v1) & MASK, (v2 + v3) & MASK
        v1, v3 = rotated(v1, 13) ^ v0, rotated(v3, 16) ^ v2
        v0, v2 = (rotated(v0, 32) + v3) & MASK, (v2 + v1) & MASK
        v1, v3 = rotated(v1, 17) ^ v2, rotated(v3, 21) ^ v0
        v2 = rotated(v2, 32)
    return v0, v1, v2, v3


def siphash13(data: bytes) -> int:
    """Under the key of all zeros, which leaves the constants as they are."""
    v0, v1, v2, v3 = (int.from_bytes(CONSTANTS[at : at + 8], "big") for at in range(0, 32, 8))
    padded = data + bytes(7 - len(data) % 8) + bytes([len(data) % 256])
    for at in range(0, len(padded), 8):
        word = int.from_bytes(padded[at : at + 8], "little")
        v0, v1, v2, v3 = mixed(v0, v1, v2, v3 ^ word, rounds=1)
        v0 ^= word
    v0, v1, v2, v3 = mixed(v0, v1, v2 ^ 0xFF, v3, rounds=3)
    return v0 ^ v1 ^ v2 ^ v3
