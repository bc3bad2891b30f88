//! Objects: the tags of ports, carriers, jobs and wafers, against the simulator's own state.

mod commands;
mod mes;
mod overheard;
mod truth;
