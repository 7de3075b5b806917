"""SBML models as another tool would write them, from a few words for each element."""

import libsbml


def math(formula):
    return libsbml.parseL3Formula(formula)


def describe(element, identifier, **values):
    element.setId(identifier)
    for key, value in values.items():
        if value is not None:
            getattr(element, f"set{key}")(value)
    return element


class Model:
    """Values go by libSBML's setters, as in `InitialAmount=2`."""

    def __init__(self, level=3, version=2, document=None):
        self.document = document or libsbml.SBMLDocument(level, version)
        self.model = describe(self.document.createModel(), "model")

    def compartment(self, identifier, size, **values):
        values = {"Size": size, "Constant": True, "SpatialDimensions": 3} | values
        describe(self.model.createCompartment(), identifier, **values)

    def species(self, identifier, home, **values):
        usual = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
        describe(self.model.createSpecies(), identifier, Compartment=home, **usual | values)

    def parameter(self, identifier, value=None, **values):
        values = {"Value": value, "Constant": True} | values
        describe(self.model.createParameter(), identifier, **values)

    def function(self, identifier, formula):
        describe(self.model.createFunctionDefinition(), identifier, Math=math(f"lambda({formula})"))

    def rule(self, identifier, formula, kind="Assignment"):
        if self.model.getElementBySId(identifier) is None:
            self.parameter(identifier)
        self.model.getElementBySId(identifier).setConstant(False)
        rule = getattr(self.model, f"create{kind}Rule")()
        rule.setVariable(identifier)
        rule.setMath(math(formula))

    def start(self, identifier, formula):
        if self.model.getElementBySId(identifier) is None:
            self.parameter(identifier)
        assignment = self.model.createInitialAssignment()
        assignment.setSymbol(identifier)
        assignment.setMath(math(formula))

    def reaction(self, identifier, used, made, law, name=None, **local):
        """An amount may be a formula: math in Level 2, and a rule for an id in Level 3."""
        reaction = self.model.createReaction()
        describe(reaction, identifier, Name=name, Reversible=False, Fast=False)
        for create, side in ((reaction.createReactant, used), (reaction.createProduct, made)):
            for species, amount in side.items():
                reference = create()
                reference.setSpecies(species)
                reference.setConstant(True)
                if not isinstance(amount, str):
                    reference.setStoichiometry(amount)
                elif self.model.getLevel() == 2:
                    reference.createStoichiometryMath().setMath(math(amount))
                else:
                    reference.setId(f"{identifier}_{species}")
                    self.rule(reference.getId(), amount)
        if law is not None:
            kinetics = reaction.createKineticLaw()
            kinetics.setMath(math(law))
            for key, value in local.items():
                is_old = self.model.getLevel() < 3
                own = kinetics.createParameter() if is_old else kinetics.createLocalParameter()
                describe(own, key, Value=value)
        return reaction

    def unit(self, identifier, kind, scale=0, multiplier=1):
        unit = describe(self.model.createUnitDefinition(), identifier).createUnit()
        unit.setKind(libsbml.UnitKind_forName(kind))
        unit.setExponent(1)
        unit.setScale(scale)
        unit.setMultiplier(multiplier)

    def save(self, path):
        libsbml.writeSBMLToFile(self.document, str(path))
        return path


def decay(law="k * A", **options):
    """The smallest model: A goes by this law."""
    model = Model(**options)
    model.compartment("cell", 1)
    model.species("A", "cell", InitialConcentration=2)
    model.parameter("k", 0.5)
    model.reaction("loss", {"A": 1}, {}, law)
    return model


def pond(level, version):
    """Every feature that has a meaning in both Levels, and those of Level 3 in that."""
    m = Model(level, version)
    m.unit("time" if level == 2 else "hour", "second", multiplier=3600)
    m.unit("substance", "mole", scale=-3)
    m.function("saturation", "x, K, x / (K + x)")
    m.function("monod", "K, x, top, top * saturation(K, x)")  # The names swap places.
    m.compartment("water", 2.5)
    m.compartment("mud", None)
    m.compartment("film", None)
    m.compartment("point", None, SpatialDimensions=0)
    m.start("mud", "water / 5")
    m.rule("film", "depth * mud")
    m.species("S", "water", InitialAmount=10, Name="glucose (free)")
    m.species("X", "water", InitialConcentration=0.3, Name="E. coli")
    m.species("M", "mud", InitialConcentration=1, Name="α-buried `C`")
    m.species("F", "film", InitialAmount=0.2, Name="twin")
    m.species("G", "mud", InitialConcentration=3, HasOnlySubstanceUnits=True, Name="twin")
    m.species("dot", "point", InitialAmount=1, HasOnlySubstanceUnits=level == 3)
    m.species("supply", "mud", InitialAmount=4, BoundaryCondition=True)
    m.species("salt", "water", InitialConcentration=0.7, Constant=True)
    m.species("light", "water", InitialConcentration=1, BoundaryCondition=True)
    m.species("total", "mud")
    m.species("idle", "water", InitialConcentration=2)
    for identifier, value in {"k": 0.2, "depth": 3, "Y": 0.4, "stress": 0.1, "mu": 1.1}.items():
        m.parameter(identifier, value)
    m.parameter("Ks", 0.5, Name="K [S]")
    m.parameter("copy", Name="Initial for k")
    m.start("copy", "k")
    m.start("half", "k / 2")
    m.start("X0", "X")
    m.start("F", "S / 10 + half")
    m.rule("total", "S + X + M")
    m.rule("light", "0.3 * (2 - light) - 0.1 * X * light", "Rate")
    m.rule("stress", "growth / 10 - copy * stress", "Rate")
    m.reaction("feed", {"supply": 1}, {"S": 1}, "k * supply * salt * idle", k=0.15)
    m.reaction(
        "growth", {"S": "1 / Y", "X": 1}, {"X": 2}, "water * monod(S, Ks, mu) * X * c", c=0.9
    )
    m.reaction("death", {"X": 1}, {"M": 0.5, "dot": 1}, "(k + stress) * X * X0", "dying", k=0.9)
    m.reaction("swap", {"M": 2}, {"F": 1, "G": "1 + light"}, "half * M * mud - S * F", S=0.05)
    m.reaction("fade", {"G": 1}, {}, "k * G * total / 10")
    m.reaction("blink", {"dot": 1}, {}, "k * dot")
    if level == 3:
        m.model.setTimeUnits("hour")
        m.model.setSubstanceUnits("substance")
        m.model.setVolumeUnits("litre")
        m.parameter("scale", 1.5)
        m.parameter("own_scale", 0.8)
        m.model.setConversionFactor("scale")
        m.model.getSpecies("M").setConversionFactor("own_scale")
        m.model.getReaction("fade").getReactant(0).setId("order")
        m.model.getReaction("fade").getReactant(0).setStoichiometry(2)
        m.rule("squared", "G^order")
        m.reaction("pairing", {"G": 1}, {}, "0.01 * squared")
    return m
