//! Crashes, failing disks, damaged files and other processes, a file for each scenario.

mod child;
mod disk;
mod simulated;
mod stepped;
mod workload;

mod backups;
mod damaged_files;
mod failing_disk;
mod features;
mod killed_process;
mod little_memory;
mod open_graph;
mod oversized_input;
mod power_loss;
mod purge;
mod read_only;
mod real_directory;
mod recovery_cost;
mod refusals;
mod replaced_directory;
mod resuming;
mod shared_faults;
mod shared_histories;
mod shared_marks;
mod shared_processes;
mod shared_resources;
mod spanning_graphs;
mod stored_formats;
mod stored_postings;
mod stored_precisions;
mod vector_fields;
mod waiting;
