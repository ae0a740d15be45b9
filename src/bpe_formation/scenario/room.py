"""Reading the `room` section."""

from bpe_formation.core.room import Room

from .fields import Field


def read_room(field: Field | None, d: int) -> Room | None:
    if field is None:
        return None
    keys = field.section(required={"min": str([-4, -3, 0][:d]), "max": str([4, 3, 3][:d])})
    room = Room(keys["min"].vector(d), keys["max"].vector(d))
    if any(low >= high for low, high in zip(room.min, room.max, strict=True)):
        raise keys["max"].error(
            f"{keys['max']} is not above min, {keys['min']}, on every axis. Write the room's "
            "lowest corner as min, and the opposite one as max."
        )
    return room
