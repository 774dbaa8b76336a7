import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Has openssl make a self-signed certificate, which is its own authority. `flags` give it to a server. */
export function makeCertificate(folder, name, names = 'IP:127.0.0.1,DNS:localhost') {
  const [certFile, keyFile] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', keyFile];
  const subject = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=${names}`];
  execFileSync('openssl', ['req', '-x509', '-days', '2', '-out', certFile, ...key, ...subject], {
    stdio: 'pipe',
  });
  const flags = ['--tls-cert', certFile, '--tls-key', keyFile, '--tls-ca', certFile];
  return { certFile, keyFile, ca: readFileSync(certFile, 'utf8'), flags };
}
