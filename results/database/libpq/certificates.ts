/** Which certificates are trusted and shown. The files are read for each connection, so a renewed one counts at once. */
import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import * as tls from 'node:tls';
import { causeOf, Failure, orNothing } from '../../../runtime/errors.ts';
import { readSettingsFile } from '../../../runtime/read-file.ts';
import type { TlsPlan } from './plan.ts';

const MAX_CRL_FILES = 100;

const ifExists = (path: string | undefined): string | undefined => (path && existsSync(path) ? path : undefined);

/** Nothing, if no file names any. */
function readRoots({ mode, root, defaultRoot }: TlsPlan): string[] | undefined {
  if (root === 'system') return [...tls.getCACertificates('default'), ...tls.getCACertificates('system')];
  const path = mode === 'no-verify' ? undefined : (root ?? ifExists(defaultRoot));
  if (!path) return undefined;
  const text = readSettingsFile(path, 'the root certificate').toString();
  if (!text.includes('CERTIFICATE-----')) throw new Failure(`the root certificate ${path} is not in PEM`);
  return [text];
}

function readRevocations({ crl, crlFolder, defaultCrl }: TlsPlan): string[] {
  const names = crlFolder ? orNothing(() => readdirSync(crlFolder).filter((name) => /\.r\d+$/.test(name))) : [];
  if (crlFolder && (!names?.length || names.length > MAX_CRL_FILES))
    throw new Failure(`sslcrldir ${crlFolder} must hold 1 to ${MAX_CRL_FILES} lists, named as by openssl rehash`);
  const paths = [
    crl ?? (crlFolder ? undefined : ifExists(defaultCrl)),
    ...(names ?? []).map((name) => join(crlFolder ?? '', name)),
  ];
  return paths.flatMap((path) => {
    if (!path) return [];
    // Node reads only the first list of a text.
    const text = readSettingsFile(path, 'the revocation list').toString();
    const lists = text.match(/-----BEGIN X509 CRL-----[^-]+-----END X509 CRL-----/g);
    if (!lists) throw new Failure(`the revocation list ${path} is not in PEM`);
    return lists;
  });
}

function readIdentity(plan: TlsPlan): tls.SecureContextOptions {
  const path = ifExists(plan.cert);
  if (!path) return {};
  if (!plan.key) throw new Failure(`the client certificate ${path} needs sslkey`);
  const identity = {
    cert: readSettingsFile(path, 'the client certificate'),
    key: readSettingsFile(plan.key, 'the client key'),
    passphrase: plan.keyPassword ?? '',
  };
  try {
    tls.createSecureContext(identity);
  } catch (error) {
    throw new Failure(`cannot use ${path} with the key ${plan.key}; check them, and sslpassword: ${causeOf(error)}`);
  }
  return identity;
}

/** libpq also finds an address among the DNS names, and in the common name if the certificate lists no address. */
function namesAddress(certificate: tls.PeerCertificate, address: string): boolean {
  const parsed = new X509Certificate(certificate.raw);
  const subject = parsed.subjectAltName?.includes('IP Address:') ? 'never' : 'always';
  return Boolean(parsed.checkIP(address) ?? parsed.checkHost(address, { subject, wildcards: false }));
}

function checkName(host: string, certificate: tls.PeerCertificate): Error | undefined {
  if (isIP(host) ? namesAddress(certificate, host) : !tls.checkServerIdentity(host, certificate)) return undefined;
  const names = certificate.subjectaltname ?? String(certificate.subject.CN);
  return new Failure(`the server's certificate is for ${names}, and not for ${host}`);
}

export function readTlsOptions(plan: TlsPlan, host: string): tls.ConnectionOptions {
  const roots = readRoots(plan);
  const verifies = roots !== undefined || plan.mode.startsWith('verify-');
  if (!verifies && (plan.crl || plan.crlFolder)) throw new Failure('a revocation list needs sslrootcert');
  // Without a file Node's own roots count. They sign for anybody, so under them the name is always checked.
  const checksName = plan.mode === 'verify-full' || roots === undefined;
  return {
    ...readIdentity(plan),
    ...(roots && { ca: roots }),
    ...(verifies && { crl: readRevocations(plan) }),
    ...(plan.sendsName && !isIP(host) && { servername: host }),
    rejectUnauthorized: verifies,
    checkServerIdentity: (_, certificate) => (checksName ? checkName(host, certificate) : undefined),
    minVersion: plan.minVersion,
    maxVersion: plan.maxVersion,
    ALPNProtocols: ['postgresql'],
  };
}
