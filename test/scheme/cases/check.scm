;;; Goes before each of the other files here.

(define checks 0)
(define (check expected actual)
  (set! checks (+ checks 1))
  (unless (equal? expected actual) (error "check number, expected, actual:" checks expected actual)))

(define (printed print value)
  (let ((port (open-output-string))) (print value port) (get-output-string port)))
(define (written value) (printed write value))
(define (parse text) (read (open-input-string text)))
(define (iota n) (do ((i (- n 1) (- i 1)) (items '() (cons i items))) ((< i 0) items)))
(define (repeat n f) (do ((i 0 (+ i 1))) ((= i n)) (f i)))
(define (results thunk) (call-with-values thunk list))
