//! Flow domains, graphs and interfaces.
