// Linked into the static binary alone. A static glibc obeys the host's nsswitch.conf, and loads the modules
// named there. They were built for another glibc, and can crash it. So name only those that glibc has had
// built in since 2.34: /etc/hosts, and DNS by /etc/resolv.conf, as musl does.
#include <nss.h>

#if !__GLIBC_PREREQ(2, 34)
#error "a static binary needs glibc 2.34 or later to look names up by itself"
#endif

__attribute__((constructor)) static void use_built_in_lookups(void) {
    __nss_configure_lookup("hosts", "files dns");
    // The home folder is looked up if HOME is not set.
    __nss_configure_lookup("passwd", "files");
}
