"""Find the rank that owns each galaxy, and every other rank within its link angle."""
import numpy as np

cimport cython
from libc.math cimport INFINITY

from basics cimport cos_degrees

include "healpix.pxi"


cdef struct PixelBox:
    int64_t x_low, x_high, y_low, y_high


cdef struct Tile:
    int32_t owner  # -1 until the tile is first used
    float clearance  # a chord within which all the sky around the tile has that owner


cdef struct Tiling:
    Tile *tiles
    Py_ssize_t side
    double west, south, width, height


cdef enum:
    BLOCK = 8  # tiles a side

cdef double WIDEST_CLEARANCE = 1 / 32.0


@cython.final
cdef class Domains:
    """Rank r owns the deepest pixels from cuts[r - 1] up to cuts[r]."""
    cdef const int64_t[::1] cuts
    cdef int32_t[::1] touched
    cdef int64_t[::1] last_query
    cdef int64_t query
    cdef int32_t touched_count, ranks

    def __init__(self, const int64_t[::1] cuts):
        self.cuts, self.ranks = cuts, cuts.shape[0] + 1
        self.touched = np.empty(self.ranks, np.int32)
        self.last_query = np.zeros(self.ranks, np.int64)

    cdef inline int32_t owner(self, int64_t pixel, int32_t low, int32_t high) noexcept:
        cdef int32_t middle
        while low < high:
            middle = (low + high) // 2
            if pixel < self.cuts[middle]:
                high = middle
            else:
                low = middle + 1
        return low

    cdef void descend(self, const PixelBox *box, int64_t pixel, int64_t x, int64_t y,
                      int64_t side, int32_t low, int32_t high) noexcept:
        cdef int32_t rank
        cdef int64_t child
        if x > box.x_high or x + side <= box.x_low or y > box.y_high or y + side <= box.y_low:
            return
        low = self.owner(pixel, low, high)
        high = self.owner(pixel + side * side - 1, low, high)
        if low == high or (x >= box.x_low and x + side <= box.x_high + 1
                           and y >= box.y_low and y + side <= box.y_high + 1):
            for rank in range(low, high + 1):
                if self.last_query[rank] != self.query:
                    self.last_query[rank] = self.query
                    self.touched[self.touched_count] = rank
                    self.touched_count += 1
            return
        side //= 2
        for child in range(4):
            self.descend(box, pixel + child * side * side, x + (child & 1) * side,
                         y + (child >> 1) * side, side, low, high)

    cdef void touch_quadrant(self, int64_t quadrant, double west, double east, double south,
                             double north) noexcept:
        cdef int64_t rising_low = diagonals(west, north).rising - 1
        cdef int64_t rising_high = diagonals(east, south).rising + 1
        cdef int64_t falling_low = diagonals(west, south).falling - 1
        cdef int64_t falling_high = diagonals(east, north).falling + 1
        cdef int64_t rising, falling
        cdef PixelBox box
        for rising in range(2):
            for falling in range(2):
                box = PixelBox(falling_low - falling * SIDE, falling_high - falling * SIDE,
                               (rising + 1) * SIDE - 1 - rising_high,
                               (rising + 1) * SIDE - 1 - rising_low)
                self.descend(&box, face_of(quadrant, rising, falling) << 2 * DEEPEST, 0, 0, SIDE,
                             0, self.ranks - 1)

    cdef int32_t touch(self, double west, double east, double south, double north,
                       double chord) noexcept:
        """List in `touched` the ranks within a chord of an RA-Dec box, and return their count."""
        cdef double angle = 2 * asin(min(chord / 2, 1.0)) * (1 + 1e-7) / RADIANS_PER_DEGREE + 1e-7
        cdef double farthest = max(-south, north), width = 360
        cdef int64_t quadrant
        if farthest + angle < 90:
            width = asin(min(sin_degrees(angle) / cos_degrees(farthest), 1.0)) / RADIANS_PER_DEGREE
        west, east = (west - width) / 90, (east + width) / 90
        if east - west >= 4:
            west, east = 0, 4
        self.query += 1
        self.touched_count = 0
        for quadrant in range(<int64_t>floor(west), <int64_t>floor(east) + 1):
            self.touch_quadrant(quadrant, max(west - quadrant, 0.0), min(east - quadrant, 1.0),
                                max(south - angle, -90.0), min(north + angle, 90.0))
        return self.touched_count

    cdef Tile survey_tiles(self, const Tiling *tiling, Py_ssize_t row, Py_ssize_t column,
                           Py_ssize_t side, double least_chord) noexcept:
        cdef double west = tiling.west + column * tiling.width
        cdef double east = tiling.west + (column + side) * tiling.width
        cdef double south = tiling.south + row * tiling.height
        cdef double north = min(tiling.south + (row + side) * tiling.height, 90.0)
        cdef float chord = WIDEST_CLEARANCE
        while chord >= least_chord:
            if self.touch(west, east, south, north, chord) == 1:
                return Tile(self.touched[0], chord)
            chord /= 4
        return Tile(0, -1)

    cdef void survey_around(self, const Tiling *tiling, Py_ssize_t row, Py_ssize_t column) noexcept:
        """Settle a tile and, if it lies deep in a domain, the whole block that it is in."""
        cdef Py_ssize_t i, j, top = row - row % BLOCK, left = column - column % BLOCK
        cdef Tile block = self.survey_tiles(tiling, top, left, BLOCK, WIDEST_CLEARANCE)
        if block.clearance < 0:
            tiling.tiles[row * tiling.side + column] = self.survey_tiles(
                tiling, row, column, 1, 1e-6)
            return
        for i in range(top, min(top + BLOCK, tiling.side)):
            for j in range(left, min(left + BLOCK, tiling.side)):
                tiling.tiles[i * tiling.side + j] = block

    def place(self, const double[::1] ra, const double[::1] dec, const double[::1] distance,
              const double[::1] link_perp, bint own_lengths, double longest_par):
        """Return each galaxy's owner (-1 where the distance is NaN), and (galaxy, rank) of ghosts.

        Most galaxies lie deep in a domain, and a grid of tiles settles them with one look-up.
        """
        cdef Py_ssize_t i, k, row, column, count = ra.shape[0], ghost_count = 0
        cdef double west = INFINITY, east = -INFINITY, south = 90, north = -90, nearest, length
        # Any galaxy beyond the tiles is placed exactly, so a few are enough to set their range.
        for i in range(0, count, 1 + count // 16384):
            if distance[i] == distance[i]:
                west, east = min(west, ra[i]), max(east, ra[i])
                south, north = min(south, dec[i]), max(north, dec[i])
        cdef Py_ssize_t side = min(1 + <Py_ssize_t>sqrt(count / 200.0), 256)
        cdef double width = (east - west) / side * (1 + 1e-9) + 1e-9
        cdef double height = (north - south) / side * (1 + 1e-9) + 1e-9
        cdef double per_width = 1 / width, per_height = 1 / height
        cdef int32_t[::1] storage = np.full(2 * side * side, -1, np.int32)
        cdef Tile *tiles = <Tile *>&storage[0]
        cdef Tiling tiling = Tiling(tiles, side, west, south, width, height)
        cdef Tile *tile
        cdef Tile beyond = Tile(0, -1)
        cdef double x, y

        owners = np.empty(count, np.int32)
        cdef int32_t[::1] owner = owners
        cdef int32_t[:, ::1] ghost = np.empty((self.ranks + 1024, 2), np.int32)
        for i in range(count):
            if distance[i] != distance[i]:
                owner[i] = -1
                continue
            x, y, tile = (ra[i] - west) * per_width, (dec[i] - south) * per_height, &beyond
            if 0 <= x < side and 0 <= y < side:
                row, column = <Py_ssize_t>y, <Py_ssize_t>x
                tile = &tiles[row * side + column]
                if tile.owner < 0:
                    self.survey_around(&tiling, row, column)
            # The mean distance of a pair is at least d / 2, so this holds next to the observer.
            nearest = max(distance[i] - longest_par / 2, distance[i] / 2)
            length = link_perp[i * own_lengths]
            if length < tile.clearance * nearest:
                owner[i] = tile.owner
                continue
            owner[i] = self.owner(deepest_pixel(ra[i], dec[i]), 0, self.ranks - 1)
            if ghost_count + self.ranks > ghost.shape[0]:
                ghost = np.concatenate([ghost, ghost])
            for k in range(self.touch(ra[i], ra[i], dec[i], dec[i],
                                      length / nearest if nearest > 0 else 2)):
                ghost[ghost_count, 0], ghost[ghost_count, 1] = i, self.touched[k]
                ghost_count += self.touched[k] != owner[i]
        return owners, np.asarray(ghost)[:ghost_count]
