"""Read a model from SBML, through libsbml."""

import re
from collections.abc import Iterator
from typing import Any

import sympy as sp

from episym.errors import InputError
from episym.model.expressions import FUNCTIONS, MAX_DIGITS, MAX_EXPONENT, MAX_NESTING
from episym.model.model import MAX_EXPANDED_SIZE, Model

_COMPARISONS = {"lt": sp.Lt, "leq": sp.Le, "gt": sp.Gt, "geq": sp.Ge, "eq": sp.Eq, "neq": sp.Ne}
_CONNECTIVES = {"and": sp.And, "or": sp.Or, "not": sp.Not, "xor": sp.Xor}


def read_sbml(text: str) -> Model:
    """Reactions, rate and assignment rules, initial assignments and function definitions.

    Only what the equations use is read, so a rule that merely reports on time is no obstacle.
    """
    try:
        import libsbml
    except ImportError:
        raise InputError("reading SBML needs libsbml. Install it with: pip install python-libsbml") from None
    if "<!ENTITY" in text:
        raise InputError("XML entities are not supported.")
    # The text is decoded already, whatever encoding its first line names.
    document = libsbml.readSBMLFromString(re.sub(r"^\s*<\?xml[^>]*\?>", "", text))
    errors = (document.getError(index) for index in range(document.getNumErrors()))
    fatal = [error for error in errors if error.isFatal() or (error.isError() and error.isXML())]
    if fatal or document.getModel() is None:
        cause = f"line {fatal[0].getLine() - 1}: {fatal[0].getShortMessage()}" if fatal else "it holds no model"
        raise InputError(f"not valid SBML: {cause}.")
    for index in range(document.getNumPlugins()):
        package = document.getPlugin(index).getPackageName()
        if document.getLevel() > 2 and package != "l3v2extendedmath" and document.getPackageRequired(package):
            raise InputError(f"the SBML package '{package}' is not supported.")
    try:
        return _Reader(document.getModel(), libsbml).model()
    except RecursionError:
        raise InputError("its rules or functions are circular, or nested too deeply.") from None


class _Reader:
    def __init__(self, sbml: Any, library: Any) -> None:
        self.sbml, self.library = sbml, library
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.definitions: dict[sp.Symbol, sp.Expr] = {}
        self.nodes_read = 0
        self.rated = {rule.getVariable(): rule for rule in sbml.getListOfRules() if rule.isRate()}
        free = (s for s in sbml.getListOfSpecies() if not (s.getBoundaryCondition() or s.getConstant()))
        reacting = {part.getSpecies() for reaction in sbml.getListOfReactions() for part, _ in _participants(reaction)}
        moved = [s.getId() for s in free if s.getId() in reacting and not sbml.getAssignmentRule(s.getId())]
        self.states = list(dict.fromkeys([*moved, *self.rated]))

    def model(self) -> Model:
        self._refuse_unsupported()
        if not self.states:
            raise InputError("it has no reactions or rate rules, so nothing changes.")
        sides = {name: self._side(name) for name in self.states}
        initial = {name: start for name in self.states if (start := self._start(name)) is not None}
        return Model.ode(
            sides,
            define=self.definitions,
            parameters=self.values,
            initial=initial,
            real=[str(name) for name, number in {**self.values, **initial}.items() if number < 0],
            name=self.sbml.getName() or self.sbml.getId(),
        )

    def _refuse_unsupported(self) -> None:
        sbml = self.sbml
        found = {
            "events": [event.getId() or "one without a name" for event in sbml.getListOfEvents()],
            "algebraic rules": [rule.getFormula() for rule in sbml.getListOfRules() if rule.isAlgebraic()],
            "fast reactions": [r.getId() for r in sbml.getListOfReactions() if r.isSetFast() and r.getFast()],
            "conversion factors": [
                s.getId() or "the model" for s in (sbml, *sbml.getListOfSpecies()) if s.isSetConversionFactor()
            ],
        }
        for feature, places in found.items():
            if places:
                raise InputError(f"{feature} are not supported, and this model has {places[0]!r}.")

    def _side(self, name: str) -> sp.Expr:
        if name in self.rated:
            return self._formula(self.rated[name].getMath(), {}, f"the rate rule for {name}")
        terms = [
            sign * self._stoichiometry(part) * self._rate(reaction)
            for reaction in self.sbml.getListOfReactions()
            for part, sign in _participants(reaction)
            if part.getSpecies() == name
        ]
        species = self.sbml.getSpecies(name)
        volume = 1 if species.getHasOnlySubstanceUnits() else self._name(species.getCompartment())
        if sp.sympify(volume).free_symbols:
            raise InputError(f"compartments of changing size are not supported, and {name} lies in one.")
        return sp.Add(*(term / volume for term in terms))

    def _stoichiometry(self, part: Any) -> sp.Expr:
        if part.isSetStoichiometryMath():
            return self._formula(part.getStoichiometryMath().getMath(), {}, "a stoichiometry")
        return self._name(part.getId()) if part.getId() else _exact(part.getStoichiometry(), part.getSpecies())

    def _rate(self, reaction: Any) -> sp.Expr:
        law = reaction.getKineticLaw()
        if law is None or law.getMath() is None:
            raise InputError(f"the reaction {reaction.getId()} has no kinetic law.")
        local = {}
        for parameter in (*law.getListOfParameters(), *law.getListOfLocalParameters()):
            name = f"{parameter.getId()}_{reaction.getId()}"
            while self.sbml.getElementBySId(name):
                name += "_"
            local[parameter.getId()] = sp.Symbol(name)
            self.values[sp.Symbol(name)] = _exact(parameter.getValue() if parameter.isSetValue() else None, name)
        return self._formula(law.getMath(), local, f"the reaction {reaction.getId()}")

    def _name(self, name: str) -> sp.Expr:
        symbol = sp.Symbol(name)
        if name in self.states or symbol in self.values or symbol in self.definitions:
            return symbol
        if reaction := self.sbml.getReaction(name):
            return self._rate(reaction)
        if rule := self.sbml.getAssignmentRule(name):
            meaning = self._formula(rule.getMath(), {}, f"the rule for {name}")
            if not meaning.is_number:
                self.definitions[symbol] = meaning
                return symbol
        else:
            meaning = self._start(name)
        if meaning is None:
            raise InputError(f"'{name}' has no value.")
        if self.sbml.getCompartment(name) or self.sbml.getSpeciesReference(name):
            return meaning
        self.values[symbol] = meaning
        return symbol

    def _start(self, name: str) -> sp.Expr | None:
        """The number that a name has at the start."""
        sbml = self.sbml
        if source := sbml.getInitialAssignment(name) or sbml.getAssignmentRule(name):
            return self._number(self._formula(source.getMath(), {}, f"the initial value of {name}"))
        if species := sbml.getSpecies(name):
            if not (species.isSetInitialAmount() or species.isSetInitialConcentration()):
                return None
            amount = species.isSetInitialAmount()
            given = _exact(species.getInitialAmount() if amount else species.getInitialConcentration(), name)
            power = int(species.getHasOnlySubstanceUnits()) - int(amount)
            return given * self._number(self._name(species.getCompartment())) ** power if power else given
        if compartment := sbml.getCompartment(name):
            return _exact(compartment.getSize(), name) if compartment.isSetSize() else sp.S.One
        if reference := sbml.getSpeciesReference(name):
            return _exact(reference.getStoichiometry(), name)
        parameter = sbml.getParameter(name)
        return _exact(parameter.getValue(), name) if parameter and parameter.isSetValue() else None

    def _number(self, expr: Any) -> Any:
        starts = {
            name: self.values[name] if name in self.values else self._start(name.name) for name in expr.free_symbols
        }
        for name in (name for name, start in starts.items() if start is None):
            raise InputError(f"'{name}' has no value.")
        return expr.xreplace(starts)

    def _varies(self, expr: Any) -> bool:
        names = expr.free_symbols
        return any(
            n.name in self.states or (n in self.definitions and self._varies(self.definitions[n])) for n in names
        )

    def _formula(self, node: Any, local: dict[str, Any], place: str, depth: int = 0) -> Any:
        self.nodes_read += 1
        if node is None or depth > 10 * MAX_NESTING or self.nodes_read > MAX_EXPANDED_SIZE:
            raise InputError(f"{place}: the formula is missing, or too long or deep.")
        kind, name, sbml = node.getType(), node.getName() or node.getOperatorName(), self.library
        children = [node.getChild(index) for index in range(node.getNumChildren())]

        def read(child: Any) -> Any:
            return self._formula(child, local, place, depth + 1)

        if kind in (sbml.AST_NAME_TIME, sbml.AST_FUNCTION_DELAY):
            feature = "explicit time is" if kind == sbml.AST_NAME_TIME else "delays are"
            raise InputError(f"{place}: {feature} not supported.")
        if node.isRational():
            return sp.Rational(node.getNumerator(), node.getDenominator())
        if node.isNumber():
            scaled = kind == sbml.AST_REAL_E and abs(node.getExponent()) <= MAX_DIGITS
            return (
                _exact(node.getMantissa(), place) * sp.S(10) ** node.getExponent()
                if scaled
                else _exact(node.getValue(), place)
            )
        if kind == sbml.AST_NAME:
            return local[name] if name in local else self._name(name)
        if kind == sbml.AST_FUNCTION_PIECEWISE:
            return read(self._piece(children, read, place))
        parts = [read(child) for child in children]
        if kind != sbml.AST_FUNCTION:
            return _operation(name, parts, place)
        function = self.sbml.getFunctionDefinition(name)
        if function is None or function.getNumArguments() != len(parts):
            raise InputError(f"{place}: no function '{name}' takes {len(parts)} arguments.")
        bound = {function.getArgument(index).getName(): part for index, part in enumerate(parts)}
        return self._formula(function.getBody(), bound, place, depth + 1)

    def _piece(self, children: list[Any], read: Any, place: str) -> Any:
        """A choice that hangs on parameters alone is made once, at the file's values."""
        for piece, test in zip(children[::2], children[1::2], strict=False):
            condition = read(test)
            if self._varies(condition):
                raise InputError(f"{place}: a piecewise formula that switches with the states is not supported.")
            if self._number(condition):
                return piece
        return children[-1] if len(children) % 2 else None


def _participants(reaction: Any) -> Iterator[tuple[Any, int]]:
    yield from ((part, -1) for part in reaction.getListOfReactants())
    yield from ((part, 1) for part in reaction.getListOfProducts())


def _exact(number: float | None, place: str) -> sp.Expr:
    if number is None or not abs(number) < 10.0**MAX_DIGITS:
        raise InputError(f"{place}: a finite value is missing.")
    return sp.Rational(repr(number))


def _operation(name: str, parts: list[Any], place: str) -> Any:
    if name in ("power", "root") and any(
        part.is_number and abs(part) > MAX_EXPONENT for part in (parts[-1:] if name == "power" else [1 / parts[0]])
    ):
        raise InputError(f"{place}: an exponent is larger than {MAX_EXPONENT}.")
    operations: dict[str, Any] = {
        **FUNCTIONS,
        **_COMPARISONS,
        **_CONNECTIVES,
        "plus": sp.Add,
        "times": sp.Mul,
        "minus": lambda first, second=None: -first if second is None else first - second,
        "divide": lambda top, bottom: top / bottom,
        "power": sp.Pow,
        "root": lambda degree, base: base ** (1 / degree),
        "log": lambda base, inner: sp.log(inner) / sp.log(base),
        "exponentiale": lambda: sp.E,
        "true": lambda: sp.true,
        "false": lambda: sp.false,
    }
    if name not in operations:
        raise InputError(f"{place}: '{name}' is not supported.")
    try:
        return operations[name](*parts)
    except (TypeError, ValueError):
        raise InputError(f"{place}: '{name}' cannot take these arguments.") from None
