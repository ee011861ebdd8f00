"""JSON schemas of models, under names that read well."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, models_json_schema

Json = dict[str, Any]
Use = tuple[type[BaseModel], JsonSchemaMode]


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def normalize_name(self, name: str) -> str:
        """Two models of one name are told apart by their package: IsomSeries and IszoSeries."""
        steps = name.split(".")
        return super().normalize_name(steps[1].capitalize() + steps[-1] if len(steps) > 2 else name)

    def decimal_schema(self, schema: Any) -> Json:
        """pydantic's own pattern differs between its versions, and from what the gateway takes."""
        text = {"type": "string", "format": "decimal"}
        if self.mode == "serialization":
            return text
        return {"anyOf": [{"type": "number"}, text | {"pattern": r"^[+-]?[0-9]{1,15}(\.[0-9]{1,20})?$"}]}

    def model_schema(self, schema: Any) -> Json:
        found = super().model_schema(schema)
        if self.mode == "serialization" and found.get("additionalProperties") is False:
            del found["additionalProperties"]  # a generated client must not break when an answer gains a field
        return found


class Schemas:
    def __init__(self, uses: Iterable[Use]) -> None:
        self._references, found = models_json_schema(
            list(dict.fromkeys(uses)), ref_template="#/components/schemas/{model}", schema_generator=_Generator
        )
        self.named: Json = found["$defs"]
        for name, schema in self.named.items():
            schema["title"] = name

    def of_body(self, model: type[BaseModel]) -> Json:
        return self._references[model, "validation"]

    def of_answer(self, model: type[BaseModel]) -> Json:
        return self._references[model, "serialization"]

    def make_optional(self, body: type[BaseModel], names: Iterable[str]) -> None:
        schema = self.named[self.of_body(body)["$ref"].rpartition("/")[2]]
        for name in names:
            schema["required"] = [each for each in schema["required"] if each != name]
            schema["properties"][name]["description"] = "Default: from the participant's configuration"


def of_parameters(model: type[BaseModel]) -> Iterable[tuple[str, Json, bool]]:
    """Each with whether it is required. A query string has no null."""
    whole = model.model_json_schema(schema_generator=_Generator)
    for name, schema in whole["properties"].items():
        choices = [each for each in schema.pop("anyOf", ()) if each.get("type") != "null"]
        rest = {key: value for key, value in schema.items() if value is not None}
        merged = {"anyOf": choices} if len(choices) > 1 else next(iter(choices), {})
        yield name, merged | rest, name in whole.get("required", ())
