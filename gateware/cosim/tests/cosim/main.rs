mod camera;
mod datasheets;
mod packets;
mod picture;
mod safety;
mod shutter;
mod still;
mod wires;
