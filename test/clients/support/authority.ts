/** A certificate authority in a folder, by OpenSSL. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

const NEW_KEY = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes'.split(' ');

export function makeAuthority(dir: string, name: string) {
  const openssl = (...args: string[]) => execFileSync('openssl', args, { cwd: dir, stdio: 'pipe' });
  function make(subject: string, ...flags: string[]) {
    const [cert, key] = [join(dir, `${subject}.crt`), join(dir, `${subject}.key`)];
    openssl(...NEW_KEY, '-subj', `/CN=${subject}`, '-out', cert, '-keyout', key, ...flags);
    return { cert, key };
  }
  const root = make(name);
  return {
    cert: root.cert,
    /** For names such as `DNS:localhost`. */
    issue(subject: string, ...names: string[]) {
      const extensions = ['basicConstraints=CA:FALSE', ...(names.length > 0 ? [`subjectAltName=${names.join()}`] : [])];
      return make(subject, '-CA', root.cert, '-CAkey', root.key, ...extensions.flatMap((each) => ['-addext', each]));
    },
    /** Writes a list that revokes these certificates. */
    revoke(list: string, ...certs: string[]): string {
      writeFileSync(join(dir, `${list}.txt`), '');
      writeFileSync(join(dir, `${list}.cnf`), `[ca]\ndefault_ca=own\n[own]\ndatabase=${list}.txt\ndefault_md=sha256\n`);
      const ca = ['ca', '-config', `${list}.cnf`, '-cert', root.cert, '-keyfile', root.key];
      for (const cert of certs) openssl(...ca, '-revoke', cert);
      openssl(...ca, '-gencrl', '-crldays', '2', '-out', list);
      return join(dir, list);
    },
  };
}
