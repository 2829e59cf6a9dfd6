// Holds every frame between two existing tap devices for a fixed time, since not every kernel has netem.
// Usage: delay-line TAP TAP MICROSECONDS. It prints a line once it runs, and ends with its parent.
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

// Time moves in ticks, so that a fast link costs one wake-up for many frames. A delay is right to within one tick.
#define TICK_US 500
#define MAX_FRAME_BYTES 1600

typedef struct Held {
  struct Held *next;
  long long leaves_at_us;
  size_t size;
  char frame[];
} Held;

typedef struct {
  int from, to;
  Held *oldest, *newest;
} Way;

static long long clock_us(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1000000LL + time.tv_nsec / 1000;
}

static int attach(const char *device) {
  struct ifreq wanted = {0};
  snprintf(wanted.ifr_name, IFNAMSIZ, "%s", device);
  wanted.ifr_flags = IFF_TAP | IFF_NO_PI;
  int descriptor = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
  if (descriptor >= 0 && ioctl(descriptor, TUNSETIFF, &wanted) == 0) return descriptor;
  perror(device);
  exit(EXIT_FAILURE);
}

static void take_in(Way *way, long long leaves_at_us) {
  char frame[MAX_FRAME_BYTES];
  for (ssize_t size; (size = read(way->from, frame, sizeof frame)) > 0;) {
    Held *held = malloc(sizeof *held + size);
    if (!held) abort();
    *held = (Held){NULL, leaves_at_us, size};
    memcpy(held->frame, frame, size);
    *(way->oldest ? &way->newest->next : &way->oldest) = held;
    way->newest = held;
  }
}

static void let_out(Way *way, long long now_us) {
  for (Held *held; (held = way->oldest) && held->leaves_at_us <= now_us; free(held)) {
    way->oldest = held->next;
    if (write(way->to, held->frame, held->size) < 0) perror("a frame was lost");
  }
}

int main(int count, char **words) {
  if (count != 4) return fprintf(stderr, "Usage: %s TAP TAP MICROSECONDS\n", words[0]), 2;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  int one = attach(words[1]), other = attach(words[2]);
  Way ways[] = {{one, other}, {other, one}};
  puts("listening");
  fflush(stdout);
  for (long long delay_us = atoll(words[3]);; usleep(TICK_US)) {
    for (Way *way = ways; way < ways + 2; way++) {
      take_in(way, clock_us() + delay_us - TICK_US);
      let_out(way, clock_us());
    }
  }
}
