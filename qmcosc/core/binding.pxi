# Stages read their recipes by the members' names, so nothing here knows of any one stage.

cdef dict DTYPES = {AS_INTS: np.intc, AS_WORDS: np.uint64, AS_DOUBLES: np.float64}


cdef void *address_of(array) except? NULL:
    return NULL if array is None else <void *><size_t>array.__array_interface__["data"][0]


@cython.internal
cdef class Team:
    """A recipe's stages, built once for each thread, and the owner of all that they point to."""

    cdef const Kernels *kernels
    cdef Work **works
    cdef int threads
    cdef bint interrupted
    cdef bint uses_fftw  # whether FFTW takes the place of every Hartley transform in the recipe
    cdef clock_t signals_checked
    cdef object recipe, failure
    cdef dict members
    cdef list calls, reports

    def __cinit__(self, recipe):
        self.recipe, self.members, self.calls, self.reports = recipe, {}, [], []

    def __dealloc__(self):
        for i in range(self.threads):
            qmcosc_free(self.works[i])
        free(self.works)

    cdef void build(self, const Kernels *kernels, bytes interface, int threads) except *:
        cdef Source source = Source(<void *>self, read_member, is_interrupted)
        cdef Work *work
        self.kernels, self.works = kernels, <Work **>calloc(threads, sizeof(Work *))
        if not self.works:
            raise MemoryError
        # A user's function runs on the calling thread alone.
        while self.threads < (threads if OPENMP and not self.calls else 1):
            work = qmcosc_build(kernels, source, <void *>self.recipe, interface)
            self.works[self.threads] = work
            self.threads += 1
            if self.failure is not None:
                raise self.failure
            if work and qmcosc_failure(work)[0]:
                raise RuntimeError(qmcosc_failure(work).decode())
            if not work or not qmcosc_root(work):
                fewer = "threads" if self.threads > 1 else "sites"
                raise MemoryError(f"there is no memory for the paths; use fewer {fewer}")

    cdef object member(self, recipe, str name, int index, Form form):
        """A member in the form that C reads. It is made once, and lives as long as the team."""
        key = id(recipe), name, index, form
        if key in self.members:
            return self.members[key]
        value = getattr(recipe, name) if index < 0 else self.member(recipe, name, -1, form)[index]
        if form in DTYPES and value is not None:
            value = np.ascontiguousarray(value, DTYPES[form])
        elif form == AS_OUTPUT and not (value.dtype == np.float64 and value.flags.carray):
            raise TypeError(f"{name} is no contiguous array of floats to write into")
        elif form == AS_OBJECT and self.uses_fftw:
            value = getattr(value, "by_fftw", value)
        elif form == AS_TEXT:
            value = value.encode()
        elif form == AS_EXTERNAL:
            # A method that gives an owner, and the addresses of a function and of its data.
            value = value(self.kernels.lanes)
            if isinstance(value[0], Calls):
                self.calls.append(value[0])
            elif isinstance(value[0], Reports):
                self.reports.append(value[0])
        self.members[key] = value
        return value

    cdef void check_calls(self) except *:
        if self.interrupted:
            error, self.failure, self.interrupted = self.failure, None, False
            raise error
        for calls in self.calls:
            (<Calls>calls).check()
        for reports in self.reports:
            (<Reports>reports).check()


cdef void store(value, Form form, void *out) except *:
    if form == AS_INT:
        (<int *>out)[0] = value
    elif form == AS_WORD:
        (<uint64_t *>out)[0] = value
    elif form == AS_DOUBLE:
        (<double *>out)[0] = value
    elif form in DTYPES or form == AS_OUTPUT:
        (<void **>out)[0] = address_of(value)
    elif form == AS_TEXT:
        (<const char **>out)[0] = <bytes>value
    elif form == AS_OBJECT:
        (<void **>out)[0] = NULL if value is None else <void *>value
    elif form == AS_LENGTH:
        (<int *>out)[0] = len(value)
    elif form == AS_EXTERNAL:
        (<External *>out)[0] = External(<Function><size_t>value[1], <void *><size_t>value[2])
    else:
        raise NotImplementedError(f"a member cannot be read in form {form}")


cdef int read_member(
    void *context, void *recipe, const char *name, int index, Form form, void *out
) noexcept:
    cdef Team team = <Team>context
    try:
        owner = <object>recipe if recipe else None
        store(team.member(owner, name.decode(), index, form), form, out)
    except BaseException as error:
        team.failure = error
    return team.failure is None


cdef void check_signals(Team team) noexcept:
    team.signals_checked = clock()
    try:
        PyErr_CheckSignals()
    except BaseException as error:
        team.failure, team.interrupted = error, True


cdef int is_interrupted(void *context) noexcept nogil:
    """The calling thread runs Python's signal handlers now and then, and the others follow it."""
    if threadid() == 0 and clock() - (<Team>context).signals_checked > CLOCKS_PER_SEC // 10:
        with gil:
            check_signals(<Team>context)
    return (<Team>context).interrupted
