"""Members that move between ranks arrive as they left, in few bytes."""

import pickle

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import eafix
from eafix.tsp.crossover.breeding import TourCodec


@given(st.integers(4, 40), st.integers(0, 5), st.integers(0, 999))
def test_tours_keep_their_start_and_direction_whether_they_voted_or_not(size, voters, seed):
    rng = np.random.default_rng(seed)
    tours = np.array([rng.permutation(size) for _ in range(5)], np.int32)
    votes = eafix.Votes.count(eafix.Edges().features(tours)[:voters])
    packed = TourCodec(votes, size).pack(tours, tours.argsort(axis=1))
    assert (TourCodec(votes, size).unpack(packed) == tours).all()
    assert all(len(nodes) == 8 for nodes in packed.beginnings[:voters])


def test_the_votes_of_similar_tours_pickle_to_a_fraction():
    tours = np.tile(np.arange(2000, dtype=np.int32), (20, 1))
    for tour, first in zip(tours, range(0, 2000, 100), strict=True):
        np.random.default_rng(first).shuffle(tour[first : first + 50])
    votes = eafix.Votes.count(eafix.Edges().features(tours))
    changes = eafix.Votes(votes.features - 2**40, votes.counts - 9, 0)
    for sent in votes, changes, eafix.Votes():
        arrived = pickle.loads(pickle.dumps(sent))
        assert np.array_equal([arrived.features, arrived.counts], [sent.features, sent.counts])
        assert arrived.voters == sent.voters
    assert len(pickle.dumps(votes)) < 3 * len(votes.features)


def test_cooperating_ranks_vote_together_and_trade_members_in_few_bytes(shared_ranks):
    found = shared_ranks.answers(3, """
        import pickle
        from eafix.tsp.crossover.breeding import Breeding
        from tours import distances, random_points

        class Metered(eafix.Cooperative):
            def combine(self, value, merge):
                merged = super().combine(value, merge)
                self.last_bytes = len(pickle.dumps(merged))
                return merged

        class Breeder(eafix.Sampler):
            def sample(self, run, fixed, votes, minima):
                if not len(minima.costs):
                    return eafix.GreedySampler().sample(run, fixed, votes, minima)
                if own_votes:
                    votes = eafix.Votes.count(run.trait.features(minima.permutations))
                breeding = Breeding(run, votes, minima.permutations, 20)
                breeding.advance(0)
                own, dealt = (set(map(bytes, p)) for p in (minima[0], breeding.permutations()))
                before, after = (run.share(tours, set.union) for tours in (own, dealt))
                breeding.advance(6)
                share_sent = run.topology.last_bytes / (3 * minima.permutations.nbytes)
                answer.append([votes.voters, own != dealt, before == after, share_sent < 0.15])
                ballots = run.trait.features(breeding.permutations())
                recount = run.share(eafix.Votes.count(ballots), eafix.Votes.__add__)
                table = breeding.edge_votes.slots[:, 1]
                in_step.append(sorted(table[table != 0]) == sorted(recount.counts))
                return breeding.permutations()

        answer, in_step, points, rng = [], [], random_points(500), np.random.default_rng(0)
        repeated = np.concatenate([points, points[:99]])
        for problem, own_votes in [
            (eafix.TSP.from_coordinates(points), False),
            (eafix.TSP.from_coordinates(repeated, closed=False, required=[(1, 2)]), False),
            (eafix.TSP.from_matrix(distances(points) + rng.random((500, 500)) / 99), False),
            (eafix.TSP.from_coordinates(points), True),
        ]:
            parts = dict(sampler=Breeder(), local_search=eafix.LinKernighan(1), population=10)
            eafix.Evolver(problem, topology=Metered(), **parts).run(generations=2, seed=1)
        assert in_step[0]
    """)  # fmt: skip
    assert found[0] == found[1] == found[2]
    assert found[0] == [[30, True, True, True]] * 3 + [[10, True, True, False]]
