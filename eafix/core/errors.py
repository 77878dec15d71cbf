"""The errors that eafix raises on purpose."""


class InputError(ValueError):
    """A problem, file, option or part is not usable. The message names the cause and the place.

    It is a `ValueError`.

    Examples
    --------
    >>> import eafix
    >>> try:
    ...     eafix.FlowShop([[3, 1], [1, 4]]).cost([1, 1])
    ... except eafix.InputError as error:
    ...     print(error)
    permutation repeats 1 and lacks 0
    """


class InfeasibleError(RuntimeError):
    """The run ended without finding a permutation of finite cost.

    It is a `RuntimeError`. Where the problem can tell, the message says what the best one breaks.

    Examples
    --------
    >>> import eafix, math
    >>> try:
    ...     eafix.solve(eafix.FunctionProblem(3, lambda order: math.inf))
    ... except eafix.InfeasibleError:
    ...     print("no order will do")
    no order will do
    """
