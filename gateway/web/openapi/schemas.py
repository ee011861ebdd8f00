"""Makes the JSON schemas of models, under names that read well."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter
from pydantic.alias_generators import to_pascal
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, models_json_schema
from typing_extensions import override

from gateway.market import examples

Json = dict[str, Any]

_RENAMED = {"JobView": "Job", "ProblemView": "Problem"}


class Parameter(NamedTuple):
    """A field of a model, as a parameter."""

    name: str
    schema: Json
    required: bool


class _Generator(GenerateJsonSchema):
    @override
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    @override
    def normalize_name(self, name: str) -> str:
        """Tells two models of one name apart by their packages, as in IsomValuesSeries."""
        *modules, own = name.split(".")
        packages = "".join(map(to_pascal, modules[1:-1]))
        return super().normalize_name(packages + _RENAMED.get(own, own))

    @override
    def decimal_schema(self, schema: Any) -> Json:
        """Replaces pydantic's pattern, which differs between its versions and from what the gateway takes."""
        text = {"type": "string", "format": "decimal"}
        if self.mode == "serialization":
            return text
        return {"anyOf": [{"type": "number"}, text | {"pattern": r"^[+-]?[0-9]{1,15}(\.[0-9]{1,20})?$"}]}

    @override
    def model_schema(self, schema: Any) -> Json:
        described = super().model_schema(schema)
        if self.mode == "serialization" and described.get("additionalProperties") is False:
            del described["additionalProperties"]  # a generated client must not break when an answer gains a field
        if whole := examples.given_for(schema["cls"]):
            described["examples"] = [whole]
        return described


class _NamedGenerator(_Generator):
    @override
    def default_schema(self, schema: Any) -> Json:
        """Gives a body's default as `x-default`. A generated client would send it, and change what was to stay."""
        described = super().default_schema(schema)
        if self.mode == "validation" and described.get("default") is not None:
            described["x-default"] = described.pop("default")
        return described


class Schemas:
    """The description's named schemas, and references to them."""

    def __init__(self, bodies: Iterable[type[BaseModel]], answers: Iterable[type[BaseModel]]) -> None:
        uses: list[tuple[type[BaseModel], JsonSchemaMode]] = [(model, "validation") for model in bodies]
        uses += [(model, "serialization") for model in answers]
        self._references, whole = models_json_schema(
            list(dict.fromkeys(uses)), ref_template=reference("{model}")["$ref"], schema_generator=_NamedGenerator
        )
        self.named: dict[str, Json] = whole["$defs"]
        for name, schema in self.named.items():
            schema["title"] = name
            self._title_clashing_fields(name, schema)

    def _title_clashing_fields(self, name: str, model: Json) -> None:
        """Titles the choices of a field such as `Order.side`, where generators' own name, OrderSide, is taken."""
        for field_name, field in model.get("properties", {}).items():
            if name + to_pascal(field_name) in self.named:
                for choice in (choice for choice in field.get("anyOf", [field]) if "enum" in choice):
                    choice["title"] = f"{to_pascal(field_name)}Choice"

    def of_body(self, model: type[BaseModel]) -> Json:
        """Returns the reference to a model as an app sends it."""
        return self._references[model, "validation"]

    def of_answer(self, model: type[BaseModel]) -> Json:
        """Returns the reference to a model as the gateway gives it."""
        return self._references[model, "serialization"]

    def resolved(self, schema: Json) -> Json:
        """Returns the schema that a reference names, or the schema itself if it is no reference."""
        return self.named[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema

    def add(self, name: str, schema: Json) -> Json:
        """Adds a schema that no model has, and returns the reference to it."""
        if name in self.named:
            raise ValueError(f"The description needs the name {name}, which a model has. Rename that.")
        self.named[name] = {"title": name, **schema}
        return reference(name)


def reference(name: str) -> Json:
    """Returns the reference to a named schema."""
    return {"$ref": f"#/components/schemas/{name}"}


def parameters_of(model: type[BaseModel]) -> Iterator[Parameter]:
    """Gives a model's fields as parameters, without the null that a query string cannot hold."""
    whole = model.model_json_schema(schema_generator=_Generator)
    for name, schema in whole["properties"].items():
        choices = [choice for choice in schema.pop("anyOf", ()) if choice.get("type") != "null"]
        rest = {key: value for key, value in schema.items() if value is not None}
        merged = {"anyOf": choices} if len(choices) > 1 else next(iter(choices), {})
        yield Parameter(name, merged | rest, name in whole.get("required", ()))


def of_type(annotation: Any) -> Json:
    """Returns the schema of a plain type, such as that of a path's parameter."""
    return TypeAdapter[object](annotation).json_schema(schema_generator=_Generator)
