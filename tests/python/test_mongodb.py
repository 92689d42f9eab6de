"""Filters against a real MongoDB, on generated documents and filters."""

import math
import os
import random
import shutil
import socket
import subprocess

import numpy as np
import pymongo
import pytest
from conftest import REPOSITORY

import drumlin

MONGOD = shutil.which("mongod", path=f"{REPOSITORY}/target/mongodb/bin:{os.environ['PATH']}")
ROUNDS = int(os.environ.get("DRUMLIN_FILTER_ROUNDS", 3))
# In sorted order, since MongoDB tells objects apart by the order of their keys.
KEYS = ["0", "1", "a", "b"]
SCALARS = [
    None,
    True,
    False,
    0,
    1,
    1.0,
    2,
    -0.5,
    2**53 + 1,
    float(2**53),
    "",
    "1",
    "a",
    "Ab",
    "a\nb",
]
PATTERNS = ["a", "^a", "b$", "^.$", "a.b", "^b", "A B", r"\d|^$"]

pytestmark = pytest.mark.skipif(not MONGOD, reason="needs mongod, which scripts/test installs")


@pytest.fixture(scope="module")
def collection(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [MONGOD, "--bind_ip", "127.0.0.1", "--port", str(port), "--nounixsocket"]
    command += ["--dbpath", tmp_path_factory.mktemp("mongodb")]
    server = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    try:
        with pymongo.MongoClient("127.0.0.1", port, serverSelectionTimeoutMS=120_000) as client:
            yield client.test.documents
    finally:
        server.kill()
        server.wait()


class Generator(random.Random):
    def document(self, depth):
        keys = sorted(self.sample(KEYS, self.choice([0, 1, 1, 2, 2, 3])))
        return {key: self.value(depth) for key in keys}

    def values(self, depth):
        return [self.value(depth) for _ in range(self.randrange(4))]

    def value(self, depth):
        kind = self.randrange(5) if depth else None
        if kind in (0, 1):
            return self.values(depth - 1)
        return self.document(depth - 1) if kind == 2 else self.choice(SCALARS)

    def operator(self, depth):
        name = self.choice(["$eq", "$ne", "$in", "$nin", "$all", "$exists", "$size", "$regex"])
        if self.random() < 0.2:
            return {self.choice(["$gt", "$gte", "$lt", "$lte"]): self.choice(SCALARS[1:])}
        if depth and self.random() < 0.4:
            inner = self.choice([self.operators, self.filter])
            return self.choice(
                [
                    {"$not": self.operators(depth - 1)},
                    {"$elemMatch": inner(depth - 1)},
                    {"$all": [{"$elemMatch": inner(depth - 1)} for _ in range(2)]},
                ]
            )
        if name == "$regex":
            return {name: self.choice(PATTERNS), "$options": self.choice(["", "i", "m", "s", "ix"])}
        operands = {"$exists": self.random() < 0.5, "$size": self.randrange(3)}
        operands |= dict.fromkeys(["$in", "$nin", "$all"], self.values(1))
        return {name: operands.get(name, self.value(1))}

    def operators(self, depth):
        return self.operator(depth) | (self.operator(depth) if self.random() < 0.2 else {})

    def filter(self, depth):
        if depth and self.random() < 0.2:
            name = self.choice(["$and", "$or", "$nor"])
            return {name: [self.filter(depth - 1) for _ in range(self.randint(1, 2))]}
        path = ".".join(self.choices(KEYS, k=self.choice([1, 1, 2, 2, 3, 4])))
        clause = {path: self.operators(depth) if self.random() < 0.8 else self.value(1)}
        return clause | (self.filter(0) if self.random() < 0.15 else {})


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_filter_matches_what_it_does_in_mongodb(collection, tmp_path, seed):
    rng = Generator(seed)
    documents = [rng.document(4) for _ in range(600)]
    collection.drop()
    collection.insert_many({"_id": id, **document} for id, document in enumerate(documents))
    # A third each in a segment, in its overlay, and in the memtable.
    store = drumlin.open(tmp_path, 1, "l2")
    store.upsert(range(400), [[0]] * 400, documents[:200] + [None] * 200)
    store.flush()
    patchable = [id for id in range(200, 400) if "None" not in repr(documents[id])]
    store.update_metadata(patchable, [documents[id] for id in patchable])
    rest = sorted(set(range(200, 600)) - set(patchable))
    store.upsert(rest, [[0]] * len(rest), [documents[id] for id in rest])

    differences, telling = [], 0
    # A filter that matches every document or none tells little.
    while telling < 400:
        where = rng.filter(2)
        theirs = {found["_id"] for found in collection.find(where, ["_id"])}
        ours = {record.id for record in store.scan(where)}
        telling += 0 < len(theirs) < len(documents)
        differences += [(where, documents[id], id in theirs) for id in ours ^ theirs]
    assert sorted(differences, key=lambda difference: len(repr(difference)))[:8] == []


class Geography(random.Random):
    """Most of what it makes lies around a pole or the date line."""

    def centre(self):
        lon = self.choice([180, -180, self.uniform(-180, 180)])
        return self.near([lon, self.choice([90, -90, 0, self.uniform(-90, 90)])], 0.2)

    def near(self, centre, radians):
        return destination(centre, self.uniform(0, 2 * math.pi), radians * self.random())

    def point(self):
        lon, lat = self.choice(
            [self.centre(), self.centre(), [self.choice([180, -180]), self.choice([90, -90, 3])]]
        )
        forms = [[lon, lat], {"lon": lon, "lat": lat}, {"type": "Point", "coordinates": [lon, lat]}]
        return self.choice(forms)

    def document(self):
        others = [None, "here", 5, [], [1], {"type": "Point"}, [self.point(), self.point()]]
        place = self.point() if self.random() < 0.85 else self.choice(others)
        return {"at": place, "stops": [{"at": self.point()} for _ in range(self.randrange(3))]}

    def ring(self, centre, radians):
        """It goes round its centre either way, and so cannot cross itself."""
        count, way = self.randint(5, 9), self.choice([1, -1])
        angles = [way * 2 * math.pi * at / count for at in range(count)]
        ring = [destination(centre, angle, radians * self.uniform(0.5, 1)) for angle in angles]
        return [*ring, ring[0]]

    def shape(self):
        centre, radians = self.centre(), self.choice([0.05, 0.2, 1.3])
        rings = [self.ring(centre, radians), self.ring(centre, radians / 4)][: self.randint(1, 2)]
        far_side = [self.ring(destination(centre, 0, math.pi), 0.2)]
        return self.choice(
            [
                {"$centerSphere": [centre, radians * self.uniform(0, 3)]},
                {"$box": [centre, self.choice([self.centre(), [180, 90], [-180, -90]])]},
                {"$geometry": {"type": "Polygon", "coordinates": rings}},
                {"$geometry": {"type": "MultiPolygon", "coordinates": [rings, far_side]}},
            ]
        )


def destination(start, bearing, radians):
    lon, lat = np.radians(start)
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    heading = np.sin(bearing) * east + np.cos(bearing) * np.cross(up, east)
    x, y, z = np.cos(radians) * up + np.sin(radians) * heading
    return [math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))]


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_shape_holds_the_points_that_it_does_in_mongodb(collection, tmp_path, seed):
    rng = Geography(seed)
    documents = [rng.document() for _ in range(900)]
    collection.drop()
    collection.insert_many({"_id": id, **document} for id, document in enumerate(documents))
    store = drumlin.open(tmp_path, create=True)
    store.upsert(range(600), None, documents[:300] + [{"at": [0, 0]}] * 300)
    store.flush()
    store.update_metadata(range(300, 600), documents[300:600])
    store.upsert(range(600, 900), None, documents[600:])

    differences, telling = [], 0
    while telling < 150:
        where = {rng.choice(["at", "at", "stops.at", "stops.1.at"]): {"$geoWithin": rng.shape()}}
        theirs = {found["_id"] for found in collection.find(where, ["_id"])}
        ours = {record.id for record in store.scan(where)}
        telling += len(theirs) > 0
        differences += [(where, documents[id], id in theirs) for id in ours ^ theirs]
    assert sorted(differences, key=lambda difference: len(repr(difference)))[:4] == []


@pytest.mark.parametrize(
    "rings",
    [
        [[[0, 0], [1, 0], [1, 1], [0, 1]]],
        [[[0, 0], [1, 1], [0, 0]]],
        [[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]],
        [[[0, 0], [1, 0], [1, 91], [0, 0]]],
        [[[0, 0], [1, 0], [1, 1], [0, 0]], [[5, 5], [6, 5], [6, 6], [5, 5]]],
    ],
)
def test_a_polygon_that_mongodb_refuses_is_refused(collection, rings):
    where = {"at": {"$geoWithin": {"$geometry": {"type": "Polygon", "coordinates": rings}}}}
    with pytest.raises(pymongo.errors.OperationFailure):
        collection.count_documents(where)
    with pytest.raises(ValueError, match=r"\$geoWithin on the field"):
        drumlin.open(":memory:").count(where)
