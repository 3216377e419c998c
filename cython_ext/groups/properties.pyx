"""Measure groups. Members are gathered a batch at a time, which hides the wait for memory."""
cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport exp2

from basics cimport all_sky_angles, angle_of_chord, prefetch, unit_vectors
from curve cimport view_curve

include "dynamics.pxi"
include "sorting.pxi"
include "centres.pxi"

cdef enum:
    BATCH = 512
    LOOK_AHEAD = 48

# Rows of the scratch array: a batch's members, then working space for one group, then a
# batch's sums of directions.
cdef enum:
    RA, DEC, REDSHIFT, MASS, MAG, Z_ERROR, INPUTS
    X = INPUTS, Y, Z, STARS, LIGHT, VELOCITY, RADIUS, RANK, WORK
    MEAN_X = WORK + 6, MEAN_Y, MEAN_Z, LIGHT_X, LIGHT_Y, LIGHT_Z, SCRATCH_ROWS

cdef enum:
    RA_MEAN, DEC_MEAN, Z_MEAN, SIGMA_V, SIGMA_GAPPER, R_HARMONIC, R_RMS, R_MAX, MASS_VIRIAL
    STELLAR_MASS, LUMINOSITY, Z_MEDIAN, RA_ITERATIVE, DEC_ITERATIVE, Z_ITERATIVE
    RA_BRIGHTEST, DEC_BRIGHTEST, Z_BRIGHTEST, RA_LIGHT, DEC_LIGHT, Z_LIGHT, R50, R68, R100
    SIGMA_SKY, SIGMA_CORRECTED, SIGMA_ERROR, MAG_GAP, OUTPUTS

cdef enum:
    CENTRE, ITERATIVE, BRIGHTEST, FLAGS

INPUT_NAMES = "ra", "dec", "z", "mass", "mag", "z_error"
OUTPUT_NAMES = ("ra dec z sigma_v sigma_gapper r_harmonic r_rms r_max mass_virial stellar_mass "
                "luminosity z_median ra_iterative dec_iterative z_iterative ra_brightest "
                "dec_brightest z_brightest ra_light dec_light z_light r50 r68 r100 sigma_sky "
                "sigma_corrected sigma_error mag_gap").split()
NEEDS = {"stellar_mass": "mass"} | dict.fromkeys(
    ["luminosity", "ra_brightest", "dec_brightest", "z_brightest", "mag_gap"], "mag")

cdef double LOG2_10 = 3.321928094887362


@cython.final
cdef class Measurer:
    cdef const double *source[INPUTS]
    cdef double *output[OUTPUTS]
    cdef double[:, ::1] scratch
    cdef const int64_t[::1] starts
    cdef const int32_t[::1] members
    cdef int32_t[:, ::1] choices
    cdef float[:, ::1] places
    cdef Curve distances
    cdef bint log_mass
    cdef double sun_mag, velocity_error
    cdef readonly dict groups
    cdef object keep_alive

    def __init__(self, dict columns, starts, members, places, distance_table, recipe):
        """Each member's row of `places` gets its rank (as int32), radius and velocity."""
        cdef const double[::1] column
        cdef double[::1] result
        count = len(starts) - 1
        self.keep_alive, self.places = (columns, distance_table), places
        self.starts, self.members, self.distances = starts, members, view_curve(distance_table)
        self.log_mass, self.sun_mag = recipe.log_mass, recipe.sun_mag
        self.velocity_error = recipe.velocity_error
        self.scratch = np.zeros((SCRATCH_ROWS, np.diff(starts).max(initial=0) + BATCH + 3))
        self.choices = choices = np.zeros((4, count), np.int32)
        self.groups = dict(zip(["centre", "iterative", "brightest", "flags"], choices))
        for k, name in enumerate(INPUT_NAMES):
            if name in columns:
                column = columns[name]
                self.source[k] = &column[0]
        for k, name in enumerate(OUTPUT_NAMES):
            if NEEDS.get(name, "z") in columns:
                result = self.groups[name] = np.empty(count)
                self.output[k] = &result[0]

    def run(self):
        cdef Py_ssize_t group, first = 0, last, start, count = self.starts.shape[0] - 1
        while first < count:
            last, start = first + 1, self.starts[first]
            while last < count and self.starts[last + 1] - start <= BATCH:
                last += 1
            self.gather(start, self.starts[last] - start)
            for group in range(first, last):
                self.measure(group, group - first, self.starts[group] - start,
                             self.starts[group + 1] - self.starts[group])
            self.write_angles(MEAN_X, RA_MEAN, first, last - first)
            self.write_angles(LIGHT_X, RA_LIGHT, first, last - first)
            self.scatter(start, self.starts[last] - start)
            first = last
            PyErr_CheckSignals()

    cdef void gather(self, Py_ssize_t start, Py_ssize_t count) noexcept:
        cdef const int32_t *members = &self.members[start]
        cdef const double *source
        cdef double *target
        cdef double value
        cdef Py_ssize_t k, i
        for k in range(INPUTS):
            source, target = self.source[k], &self.scratch[k, 0]
            if source != NULL:
                for i in range(count):
                    prefetch(&source[members[min(i + LOOK_AHEAD, count - 1)]])
                    target[i] = source[members[i]]
        unit_vectors(&self.scratch[RA, 0], &self.scratch[DEC, 0], count,
                     &self.scratch[X, 0], &self.scratch[Y, 0], &self.scratch[Z, 0])
        # A missing value adds nothing to a sum.
        for i in range(count if self.source[MASS] != NULL else 0):
            value = self.scratch[MASS, i]
            value = exp2(LOG2_10 * value) if self.log_mass else value
            self.scratch[STARS, i] = value if value == value else 0
        for i in range(count if self.source[MAG] != NULL else 0):
            value = exp2(0.4 * LOG2_10 * (self.sun_mag - self.scratch[MAG, i]))
            self.scratch[LIGHT, i] = value if value == value else 0

    cdef void scatter(self, Py_ssize_t start, Py_ssize_t count) noexcept:
        cdef const int32_t *members = &self.members[start]
        cdef float *place
        cdef Py_ssize_t i
        for i in range(count):
            prefetch(&self.places[members[min(i + LOOK_AHEAD, count - 1)], 0])
            place = &self.places[members[i], 0]
            (<int32_t *>place)[0] = <int32_t>self.scratch[RANK, i]
            place[1], place[2] = <float>self.scratch[RADIUS, i], <float>self.scratch[VELOCITY, i]

    cdef void write_angles(self, int x, int ra, Py_ssize_t first, Py_ssize_t count) noexcept:
        all_sky_angles(&self.scratch[x, 0], &self.scratch[x + 1, 0], &self.scratch[x + 2, 0],
                       count, self.output[ra] + first, self.output[ra + 1] + first)

    cdef inline Directions directions(self, Py_ssize_t first) noexcept:
        return Directions(&self.scratch[X, first], &self.scratch[Y, first], &self.scratch[Z, first])

    cdef int measure(self, Py_ssize_t group, Py_ssize_t slot, Py_ssize_t first,
                     Py_ssize_t count) except -1:
        cdef Directions at = self.directions(first)
        cdef Py_ssize_t centre
        cdef Dynamics dynamics
        if self.source[MASS] != NULL:
            centre = first_best(&self.scratch[MASS, first], count, 1)
        elif self.source[MAG] != NULL:
            centre = first_best(&self.scratch[MAG, first], count, -1)
        else:
            centre = nearest_to_mean(at, count)
        measure_dynamics(at, &self.scratch[REDSHIFT, first], count, centre, &self.distances,
                         &self.scratch[VELOCITY, first], &dynamics)
        self.choices[CENTRE, group] = self.members[self.starts[group] + centre]
        self.choices[FLAGS, group] = dynamics.flags
        self.output[SIGMA_V][group] = dynamics.sigma_v
        self.output[R_HARMONIC][group] = dynamics.r_harmonic
        self.output[MASS_VIRIAL][group] = dynamics.mass
        self.measure_extent(group, first, count, centre, dynamics.mpc_per_radian)
        self.measure_ranks(first, count, centre)
        self.measure_velocities(group, first, count)
        self.measure_centres(group, slot, first, count, self.measure_totals(group, first, count))
        if self.source[MAG] != NULL:
            self.measure_brightest(group, first, count)
        return 0

    cdef void measure_extent(self, Py_ssize_t group, Py_ssize_t first, Py_ssize_t count,
                             Py_ssize_t centre, double mpc_per_radian) noexcept:
        cdef Directions at = self.directions(first)
        cdef double squares = 0, widest = 0, radius
        cdef Py_ssize_t i
        for i in range(count):
            radius = self.scratch[RADIUS, first + i] = mpc_per_radian * angle_of_chord(sqrt(
                squared_chord(at, i, at.x[centre], at.y[centre], at.z[centre])))
            squares += radius * radius
            widest = max(widest, radius)
        self.output[R_RMS][group], self.output[R_MAX][group] = sqrt(squares / count), widest

    cdef void measure_ranks(self, Py_ssize_t first, Py_ssize_t count, Py_ssize_t centre) noexcept:
        """By whatever chose the centre: mass, else magnitude, else distance from that centre."""
        cdef int by = (MASS if self.source[MASS] != NULL
                       else MAG if self.source[MAG] != NULL else RADIUS)
        cdef double *cost = &self.scratch[WORK, 0]
        cdef double value
        cdef Py_ssize_t i
        for i in range(count):
            value = self.scratch[by, first + i]
            cost[i] = (-value if by == MASS else value) if value == value else INFINITY
        cost[centre] = -INFINITY
        rank_members(cost, count, &self.scratch[WORK + 1, 0], &self.scratch[WORK + 2, 0],
                     &self.scratch[RANK, first])

    cdef void measure_velocities(self, Py_ssize_t group, Py_ssize_t first,
                                 Py_ssize_t count) noexcept:
        cdef double *ordered = &self.scratch[WORK, 0]
        cdef double *speeds = &self.scratch[WORK + 1, 0]
        cdef double median, error, errors = 0, raw
        cdef Py_ssize_t i, known = 0
        for i in range(count):
            ordered[i] = self.scratch[REDSHIFT, first + i]
            speeds[i] = self.scratch[VELOCITY, first + i]
        sort_values(ordered, count)
        sort_values(speeds, count)
        self.output[SIGMA_GAPPER][group] = gapper(speeds, count) if count > 1 else NAN
        self.output[Z_MEDIAN][group] = median = quantile(ordered, count, 0.5)
        for i in range(first, first + count if self.source[Z_ERROR] != NULL else first):
            error = C * self.scratch[Z_ERROR, i] / (1 + median)
            if error == error:
                errors, known = errors + error * error, known + 1
        errors = errors / known if known else self.velocity_error ** 2
        # As Robotham et al. (2011): the central is taken to be at rest, hence N / (N - 1).
        raw = (C / (1 + median) * gapper(ordered, count)) ** 2 * count / (count - 1.0)
        self.output[SIGMA_CORRECTED][group] = sqrt(max(raw - errors, 0.0)) if count > 1 else NAN
        self.output[SIGMA_ERROR][group] = sqrt(errors)

    cdef const double *measure_totals(self, Py_ssize_t group, Py_ssize_t first,
                                      Py_ssize_t count) noexcept:
        """Return the weights for centres: light, else stellar mass, else equal ones."""
        cdef double stars = 0, light = 0
        cdef Py_ssize_t i
        for i in range(first, first + count):
            stars, light = stars + self.scratch[STARS, i], light + self.scratch[LIGHT, i]
        if self.source[MASS] != NULL:
            self.output[STELLAR_MASS][group] = stars if stars else NAN
        if self.source[MAG] != NULL:
            self.output[LUMINOSITY][group] = light if light else NAN
        if light or stars:
            return &self.scratch[LIGHT if light else STARS, first]
        for i in range(first, first + count):
            self.scratch[Z_ERROR, i] = 1  # this row has served its purpose
        return &self.scratch[Z_ERROR, first]

    cdef void measure_centres(self, Py_ssize_t group, Py_ssize_t slot, Py_ssize_t first,
                              Py_ssize_t count, const double *weight) noexcept:
        cdef Directions at = self.directions(first)
        cdef const double *redshift = &self.scratch[REDSHIFT, first]
        cdef double *chords = &self.scratch[WORK, 0]
        cdef double plain[4]
        cdef double weighted[4]
        cdef double total = 0, squares = 0, median = self.output[Z_MEDIAN][group]
        cdef double distance = distance_at(&self.distances, median)
        cdef Py_ssize_t i, k, centre = iterative_centre(at, weight, count, chords,
                                                        self.scratch.shape[1])
        for k in range(4):
            plain[k] = weighted[k] = 0
        for i in range(count):
            plain[0], weighted[0] = plain[0] + at.x[i], weighted[0] + weight[i] * at.x[i]
            plain[1], weighted[1] = plain[1] + at.y[i], weighted[1] + weight[i] * at.y[i]
            plain[2], weighted[2] = plain[2] + at.z[i], weighted[2] + weight[i] * at.z[i]
            plain[3], weighted[3] = plain[3] + redshift[i], weighted[3] + weight[i] * redshift[i]
            total += weight[i]
            chords[i] = sqrt(squared_chord(at, i, at.x[centre], at.y[centre], at.z[centre]))
            squares += angle_of_chord(chords[i]) ** 2
        for k in range(3):
            self.scratch[MEAN_X + k, slot], self.scratch[LIGHT_X + k, slot] = plain[k], weighted[k]
        self.output[Z_MEAN][group] = plain[3] / count
        self.output[Z_LIGHT][group] = weighted[3] / total
        self.note_member(group, ITERATIVE, RA_ITERATIVE, first, centre)
        sort_values(chords, count)
        self.output[R50][group] = distance * quantile(chords, count, 0.5)
        self.output[R68][group] = distance * quantile(chords, count, 0.68)
        self.output[R100][group] = distance * chords[count - 1]
        self.output[SIGMA_SKY][group] = distance / (1 + median) * sqrt(squares / (2 * count))

    cdef void measure_brightest(self, Py_ssize_t group, Py_ssize_t first,
                                Py_ssize_t count) noexcept:
        cdef const double *mag = &self.scratch[MAG, first]
        cdef Py_ssize_t i, brightest = first_best(mag, count, -1)
        cdef double second = INFINITY
        for i in range(count):
            second = mag[i] if i != brightest and mag[i] < second else second
        self.note_member(group, BRIGHTEST, RA_BRIGHTEST, first, brightest)
        self.output[MAG_GAP][group] = second - mag[brightest] if second < INFINITY else NAN

    cdef inline void note_member(self, Py_ssize_t group, int choice, int ra, Py_ssize_t first,
                                 Py_ssize_t member) noexcept:
        cdef int k
        self.choices[choice, group] = self.members[self.starts[group] + member]
        for k in range(3):
            self.output[ra + k][group] = self.scratch[RA + k, first + member]
