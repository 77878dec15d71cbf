"""A playlist: choose eight of 300 songs and order them, for the most enjoyment.

eafix minimises, so the cost is minus the enjoyment.
"""

import itertools
import random
from dataclasses import dataclass

import eafix


@dataclass(frozen=True)
class Song:
    title: str
    stars: int
    tempo: int  # beats a minute
    seconds: int


rng = random.Random(1)
SONGS = [
    Song(f"song {number}", rng.randint(1, 10), rng.randint(70, 170), rng.randint(150, 400))
    for number in range(300)
]
SECONDS = 30 * 60


def enjoyment(songs):
    """Stars, less a point for each 5 beats of a jump in tempo and each 30 s off the length."""
    jumps = sum(abs(one.tempo - other.tempo) for one, other in itertools.pairwise(songs))
    seconds_off = abs(sum(song.seconds for song in songs) - SECONDS)
    return sum(song.stars for song in songs) - jumps / 5 - seconds_off / 30


def solve(songs, count, opener, **options):
    """The enjoyment, and the playlist."""
    problem = eafix.FunctionProblem.from_items(
        songs, lambda chosen: -enjoyment(chosen), choose=count, pinned={opener: 0}
    )
    result = eafix.solve(problem, **options)
    return -result.cost, result.items


if __name__ == "__main__":
    points, playlist = solve(SONGS, 8, opener=SONGS[0], time_limit=1, seed=1)
    print(f"{points:.1f} points")
    for song in playlist:
        print(f"{song.title}: {song.stars} stars, tempo {song.tempo}, {song.seconds} s")
