//! What the maps ask of Linux, and what they leave behind. Each test of `membarrier` runs in a
//! process of its own, since registration and seccomp filters last as long as the process.

use flowkeep::HashMap;

use crate::heap;

#[test]
fn the_advice_for_huge_pages_ends_with_the_table() {
    let _heap = heap::alone();
    let advised = || {
        let maps = std::fs::read_to_string("/proc/self/smaps").unwrap();
        let flags = maps.lines().filter(|line| line.starts_with("VmFlags:"));
        flags.filter(|line| line.contains(" hg")).count()
    };
    let before = advised();
    let map = HashMap::<u64, u64>::with_capacity(500_000);
    let has_huge_pages = std::fs::exists("/sys/kernel/mm/transparent_hugepage").unwrap();
    if has_huge_pages && cfg!(all(target_arch = "x86_64", not(address_sanitizer))) {
        assert_eq!(advised(), before + 1);
    }
    // The sanitizer would report the hoard as a leak.
    heap::HOARDS.set(!cfg!(address_sanitizer));
    drop(map);
    heap::HOARDS.set(false);
    assert_eq!(advised(), before);
}

#[cfg(membarrier)]
mod membarrier {
    use std::process::Command;
    use std::sync::Barrier;

    use flowkeep::{HashMap, ListMap, TreeMap};

    use crate::support::{elsewhere, together};

    /// Runs the calling test again in a new process, and there runs `test`.
    fn in_own_process(environment: &[(&str, &str)], test: fn()) {
        const FLAG: &str = "FLOWKEEP_TEST_IS_ALONE";
        if std::env::var_os(FLAG).is_some() {
            return test();
        }
        let _heap = crate::heap::alone();
        let output = Command::new(std::env::current_exe().unwrap())
            .args(["--exact", std::thread::current().name().unwrap()])
            .env_remove("FLOWKEEP_MEMBARRIER")
            .envs(environment.iter().copied().chain([(FLAG, "1")]))
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&output.stdout);
        assert!(text.contains("1 passed"), "{}: {text}", output.status);
    }

    fn is_registered() -> bool {
        // SAFETY: the call takes no pointer and changes no memory.
        unsafe {
            libc::syscall(
                libc::SYS_membarrier,
                libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED,
                0,
                0,
            ) == 0
        }
    }

    /// Has the kernel answer this thread's `membarrier`, and that of its children, with `action`.
    fn filter(action: u32) {
        let instruction = |code: u32, jf, k| libc::sock_filter {
            code: code as u16,
            jt: 0,
            jf,
            k,
        };
        let mut program = [
            instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
            instruction(
                libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K,
                1,
                libc::SYS_membarrier as u32,
            ),
            instruction(libc::BPF_RET | libc::BPF_K, 0, action),
            instruction(libc::BPF_RET | libc::BPF_K, 0, libc::SECCOMP_RET_ALLOW),
        ];
        let program = libc::sock_fprog {
            len: 4,
            filter: program.as_mut_ptr(),
        };
        // SAFETY: the kernel copies the program, which is as long as it says.
        unsafe {
            assert_eq!(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
            assert_eq!(
                libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &program),
                0
            );
        }
    }

    /// One map of each kind.
    #[derive(Default)]
    struct Maps(HashMap<u64, u64>, TreeMap<u64, u64>, ListMap<u64, u64>);

    impl Maps {
        fn write(&self) {
            for call in 0..5_000 {
                self.0.pin().insert(0, call);
                self.1.pin().insert(0, call);
                self.2.pin().insert(0, call);
            }
        }

        fn assert_reclaimed(&self) {
            assert_eq!(
                [self.0.reclaim(), self.1.reclaim(), self.2.reclaim()],
                [0; 3]
            );
        }

        /// One thread gets busy and then idles, while another runs `between` and writes.
        fn write_beside_an_idle_thread(&self, between: fn()) {
            let barrier = Barrier::new(2);
            together(2, |thread| {
                if thread == 0 {
                    self.write();
                }
                barrier.wait();
                if thread == 1 {
                    between();
                    self.write();
                    let waiting = [self.0.reclaim(), self.1.reclaim(), self.2.reclaim()];
                    barrier.wait();
                    return assert_eq!(waiting, [0; 3]);
                }
                barrier.wait();
            });
        }
    }

    fn kill_for_it() {
        filter(libc::SECCOMP_RET_KILL_PROCESS);
    }

    fn refuse_it() {
        filter(libc::SECCOMP_RET_ERRNO | libc::EPERM as u32);
    }

    #[test]
    fn nothing_registers_before_a_thread_is_busy() {
        in_own_process(&[], || {
            let maps = Maps::default();
            maps.0.pin().insert(0, 0);
            assert!(!is_registered());
            maps.write();
            assert_eq!(is_registered(), flowkeep::register_membarrier());
        });
    }

    #[test]
    fn the_function_turns_it_off_before_any_use() {
        in_own_process(&[], || {
            flowkeep::disable_membarrier();
            kill_for_it();
            Maps::default().write_beside_an_idle_thread(|| ());
        });
    }

    #[test]
    fn the_function_turns_it_off_while_a_guard_is_cached() {
        in_own_process(&[], || {
            Maps::default().write_beside_an_idle_thread(|| {
                flowkeep::disable_membarrier();
                kill_for_it();
            });
        });
    }

    #[test]
    fn the_environment_turns_it_off() {
        in_own_process(&[("FLOWKEEP_MEMBARRIER", "0")], || {
            kill_for_it();
            Maps::default().write_beside_an_idle_thread(|| ());
        });
    }

    #[test]
    fn once_it_is_refused_threads_that_have_exited_or_came_later_hold_nothing() {
        in_own_process(&[], || {
            let maps = Maps::default();
            elsewhere(|| maps.write());
            refuse_it();
            maps.write();
            maps.assert_reclaimed();
            // The first eviction of a live thread finds the call refused, and leaves it alone.
            maps.write();
            elsewhere(|| maps.write());
            maps.assert_reclaimed();
            maps.write_beside_an_idle_thread(|| ());
        });
    }
}
