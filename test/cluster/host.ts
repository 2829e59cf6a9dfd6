/** What the local cluster needs of its host. */
import { existsSync } from 'node:fs';
import { HarnessError, isInstalled } from '../../scripts/testing/command.ts';

/** By the Debian package that has them. */
export const TOOLS = {
  buildah: ['buildah'],
  'busybox-static': ['/bin/busybox'],
  conntrack: ['conntrack'],
  containerd: ['containerd', 'ctr'],
  'containernetworking-plugins': ['/usr/lib/cni/bridge', '/usr/lib/cni/host-local'],
  'dnsmasq-base': ['dnsmasq'],
  'docker-registry': ['docker-registry'],
  'etcd-server': ['etcd'],
  hostname: ['hostname'],
  iproute2: ['ip', 'tc'],
  iptables: ['iptables'],
  jq: ['jq'],
  nftables: ['nft'],
  openssl: ['openssl'],
  procps: ['sysctl'],
  runc: ['runc'],
  'util-linux': ['flock', 'nsenter', 'setsid', 'unshare'],
};

const ALTERNATIVE =
  'To test on a cluster of your own instead, set SPEEDFLEET_TEST_KUBECONFIG, SPEEDFLEET_TEST_CONTEXT and ' +
  'SPEEDFLEET_TEST_IMAGE.';

export function checkRoot(): void {
  if (process.platform === 'linux' && process.getuid?.() === 0) return;
  throw new HarnessError(`The local cluster needs root on Linux, to make namespaces. ${ALTERNATIVE}`);
}

export function checkHost(searchPath: string | undefined): void {
  checkRoot();
  if (!existsSync('/sys/fs/cgroup/memory/cgroup.procs') || existsSync('/sys/fs/cgroup/cgroup.controllers')) {
    throw new HarnessError(`The local cluster needs cgroup v1, which this host does not mount. ${ALTERNATIVE}`);
  }
  const missing = Object.entries(TOOLS)
    .map(([name, tools]) => ({ name, tools: tools.filter((tool) => !isInstalled(tool, searchPath)) }))
    .filter(({ tools }) => tools.length > 0);
  if (missing.length === 0) return;
  throw new HarnessError(
    `The local cluster needs ${missing.flatMap(({ tools }) => tools).join(', ')}. ` +
      `On Debian: apt-get install --no-install-recommends ${missing.map(({ name }) => name).join(' ')}`,
  );
}
