# A term of the action that is a Python function.


cdef class Calls:
    """Passes the blocks of the stage "callback" to a function, which takes x[component, site,
    path] and gives each path's value and the gradient.

    The core asks for one block at a time. Where its paths do not depend on the answers, a unit
    runs twice: once to note every block, and again with the answers of a single call. A function
    whose `turn` is 1 is asked about what follows from the answers of turn 0, in a further pass.
    """

    cdef object function, failure
    cdef tuple shape  # of a block: components, sites, lanes
    cdef size_t size, lanes, noted, answered
    cdef int turn
    cdef bint noting, waiting
    cdef double[:, ::1] blocks, values

    def __cinit__(self, function, int components, int sites, int lanes, int turn=0):
        self.function, self.shape, self.turn = function, (components, sites, lanes), turn
        self.size, self.lanes = components * sites * lanes, lanes
        self.forget()

    @property
    def addresses(self):
        """Of the C function to call, and of its first argument."""
        return <size_t><void *>call_function, <size_t><void *>self

    cdef void forget(self) noexcept:
        self.blocks = self.values = None
        self.noting, self.waiting, self.noted, self.answered = False, False, 0, 0

    cdef void note(self, const double *x) except *:
        if self.blocks is None or self.noted == <size_t>self.blocks.shape[0]:
            larger = np.empty((max(2 * self.noted, 1), self.size))
            if self.noted:
                larger[:self.noted] = self.blocks
            self.blocks = larger
        memcpy(&self.blocks[self.noted, 0], x, self.size * sizeof(double))
        self.noted += 1

    cdef void answer(self) except *:
        """Turn the noted blocks into their gradients, and keep their values."""
        self.noting = False
        if not self.noted:
            return
        paths = np.asarray(self.blocks)[:self.noted].reshape(-1, *self.shape).transpose(1, 2, 0, 3)
        values, slopes = self.function(paths.reshape(*self.shape[:2], -1).copy())
        paths[...] = slopes.reshape(paths.shape)
        self.values = np.ascontiguousarray(values, float).reshape(self.noted, self.lanes)

    cdef void reply(self, double *value, double *gradient) except *:
        if self.answered == self.noted:
            raise RuntimeError("a sampler asked for more blocks once it had the answers")
        memcpy(value, &self.values[self.answered, 0], self.lanes * sizeof(double))
        if gradient:
            memcpy(gradient, &self.blocks[self.answered, 0], self.size * sizeof(double))
        self.answered += 1

    cdef void serve(self, const double *x, double *value, double *gradient) except *:
        if self.waiting:
            return
        if self.noting:
            self.note(x)
        elif self.values is not None:
            self.reply(value, gradient)
        else:
            try:
                self.note(x)
                self.answer()
                self.reply(value, gradient)
            finally:
                self.forget()

    cdef void check(self) except *:
        failure, self.failure = self.failure, None
        if failure is not None:
            raise failure


cdef void call_function(
    void *context, const double *x, double *value, double *gradient
) noexcept with gil:
    """The first exception is kept for `check`, and ends the calls."""
    cdef Calls calls = <Calls>context
    if calls.failure is None:
        try:
            calls.serve(x, value, gradient)
        except BaseException as error:
            calls.failure = error
